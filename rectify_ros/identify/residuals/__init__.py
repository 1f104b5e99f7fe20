"""Stage 4: do the residuals bear out a linear plant whose state is measured, with white noise?"""
