"""The readers behind `data.logs`: CSV files, bags, and the steps from cells to fragments."""
