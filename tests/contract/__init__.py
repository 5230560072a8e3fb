"""The contract that every way to a fit must meet, tested through the public interface.

`ways.py` lists the ways. The test files cross them with the options of the fitting functions, the safeguards and the
members of a result. Each cell of that table is right, or its way lists it as refused. `test_guards.py` fails when the
package has a fitting function, an option or a member that the table lacks.

To add a way, add an entry to WAYS. To add an option or a member, write a test under `@crossed`.

Each request to Rscript starts a new R, so that engine runs only the cells that its entry affords. The saved fits leave
out their slowest bootstraps. To run every cell, set VGLM_SANDWICH_EVERY_CELL=1.
"""
