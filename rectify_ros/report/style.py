"""The report's style sheet, for wide screens, phones and paper."""

STYLE = """
:root { color-scheme: light; --ink: #1c2530; --grey: #566070; --rule: #dde1e6; }
* { box-sizing: border-box; print-color-adjust: exact; }
body { margin: 0; color: var(--ink); background: #fff; overflow-wrap: anywhere;
  font: 1rem/1.5 system-ui, -apple-system, "Segoe UI", Roboto, "Liberation Sans", sans-serif; }
main { max-width: 60rem; margin: 0 auto; padding: 1.5rem 1.25rem 3rem; }
h1 { font-size: 1.55rem; line-height: 1.25; margin: 0 0 .6rem; }
h2 { font-size: 1.25rem; margin: 2.4rem 0 .6rem; padding-bottom: .25rem;
  border-bottom: 1px solid var(--rule); break-after: avoid; }
h3 { font-size: 1rem; margin: 1.4rem 0 .35rem; break-after: avoid; }
p, ul { margin: .5rem 0; }
ul { padding-left: 1.25rem; }
li { margin: .2rem 0; }
.quiet, figcaption, footer { color: var(--grey); font-size: .9rem; }
footer { margin-top: 2.5rem; padding-top: .6rem; border-top: 1px solid var(--rule); }
.verdict { --tone: #1b7f45; padding: 1.1rem 1.25rem; border-left: 6px solid var(--tone);
  border-radius: 4px; background: #eff8f2; }
.verdict.validated { --tone: #0b5fa5; background: #eef5fb; }
.verdict.caution { --tone: #a86500; background: #fdf6e7; }
.verdict.failed { --tone: #b3261e; background: #fcefee; }
.figures { display: grid; grid-template-columns: repeat(auto-fit, minmax(9rem, 1fr));
  gap: .75rem; margin: 1rem 0; }
.figures div { padding: .6rem .8rem; border: 1px solid var(--rule); border-radius: 4px; }
.figures b { display: block; font-size: 1.2rem; }
nav { display: flex; flex-wrap: wrap; gap: .2rem 1.2rem; font-size: .9rem; }
a, summary { color: #0b5fa5; }
summary { cursor: pointer; }
details { margin: .6rem 0; }
.scroll { overflow-x: auto; margin: .5rem 0;
  background: linear-gradient(to left, #fff 40%, #fff0) right / 3rem 100% no-repeat local,
    linear-gradient(to left, #0003, #0000) right / .8rem 100% no-repeat scroll; }
table { border-collapse: collapse; font-size: .9rem; font-variant-numeric: tabular-nums;
  overflow-wrap: normal; }
th, td { padding: .3rem .7rem; border-bottom: 1px solid var(--rule); text-align: right;
  white-space: nowrap; }
thead th { color: var(--grey); vertical-align: bottom; border-bottom-color: var(--grey); }
th { font-weight: 600; }
th:first-child { text-align: left; padding-left: 0; }
.faint { color: #8a929e; }
.bad { color: #b3261e; font-weight: 600; }
.chip { display: inline-block; width: .7em; height: .7em; margin-right: .4em; border-radius: 2px; }
dl { display: grid; grid-template-columns: minmax(7rem, 13rem) 1fr; gap: .35rem 1rem; }
dt { color: var(--grey); }
dd { margin: 0; }
.formula { padding: .5rem .9rem; background: #f4f6f8; border-radius: 4px;
  font: 1.05rem/1.6 Georgia, "Liberation Serif", serif; }
figure { margin: .75rem 0; break-inside: avoid; }
img { display: block; width: 100%; height: auto; }
.discs { display: grid; grid-template-columns: repeat(auto-fit, minmax(17rem, 1fr));
  gap: 0 1.25rem; }
.discs h3 { margin-top: 0; }
.discs img { max-width: 23rem; }
.panels { display: grid; grid-template-columns: repeat(auto-fit, minmax(16rem, 1fr));
  gap: .2rem .75rem; }
.panels figure { margin: 0; max-width: 29rem; }
.panels figcaption { color: var(--ink); font-size: .85rem; padding-left: 16%; }
.beside { display: grid; grid-template-columns: 1fr 1fr; gap: .75rem; }
.beside.wide { grid-template-columns: 2fr 1fr; }
.kind { margin: 0 0 .2rem; border-bottom: 1px solid var(--rule); color: var(--grey);
  font-size: .85rem; }
.legend { display: flex; flex-wrap: wrap; gap: 0 1.1rem; font-size: .85rem; }
.legend i { display: inline-block; width: 1.4em; margin-right: .4em; vertical-align: middle; }
@media (max-width: 600px) {
  .beside, .beside.wide { grid-template-columns: 1fr; }
  html { font-size: 14.5px; }
  main { padding: .75rem .75rem 2rem; }
  h1 { font-size: 1.25rem; }
  .verdict { padding: .8rem; }
  th, td { padding: .3rem .45rem; }
  dl { grid-template-columns: 1fr; gap: 0; }
  dd { margin-bottom: .5rem; }
}
@media print { nav { display: none; } body { font-size: 10.5pt; } .scroll { background: none; } }
"""
