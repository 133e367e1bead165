"""The SCIP inside PySCIPOpt as a program that behaves like ``scip STUB -AMPL``.

It reads ``STUB.nl`` and any ``scip.set``, prints SCIP's log and writes ``STUB.sol``. In a process of its own
it can be stopped at the time limit or by Ctrl-C. It imports nothing from this package, to start quickly.
"""

from __future__ import annotations

import os
import sys

_SOLVE_CODES = {"optimal": 0, "gaplimit": 0, "infeasible": 200, "unbounded": 300, "inforunbd": 299}
_ANY_LIMIT = 400


def main(stub: str) -> None:
    import pyscipopt

    model = pyscipopt.Model()
    if os.path.exists("scip.set"):
        model.readParams("scip.set")
    model.readProblem(f"{stub}.nl")
    with open(f"{stub}.nl", encoding="utf-8") as file:
        file.readline()
        columns, rows = map(int, file.readline().split()[:2])
    # SCIP numbers the variables as it makes them, which is in the order of the file and before its own.
    variables = sorted(model.getVars(), key=lambda var: var.getIndex())[:columns]
    model.optimize()
    values = [model.getVal(var) for var in variables] if model.getNSols() else []
    status = model.getStatus()
    header = [status, "", "Options", 3, 1, 1, 0, rows, 0, columns, len(values)]
    with open(f"{stub}.sol", "w", encoding="utf-8") as file:
        print(*header, *values, f"objno 0 {_SOLVE_CODES.get(status, _ANY_LIMIT)}", sep="\n", file=file)


if __name__ == "__main__":
    main(sys.argv[1])
