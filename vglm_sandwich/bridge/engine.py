"""Send one request to R, which runs either inside this process (rpy2) or in a child process (Rscript)."""

from typing import Any, NamedTuple

from ..errors import Error, FitError, FitWarning, InputError, RError, RNotFoundError, RWarning, check_choice
from . import child, embedded, wire
from .installation import find_rscript, r_home_problem, rpy2_command, vgam_command

ENGINES = ("auto", "rpy2", "rscript")

_ERRORS: dict[str, type[Error]] = {"input": InputError, "fit": FitError}


class Reply(NamedTuple):
    """The value of a task, the warnings on the way, and the engine that ran it."""

    value: Any
    warnings: tuple[FitWarning, ...]
    engine: str


def has_r() -> bool:
    return find_rscript() is not None or embedded.failure() is None


def call(engine: str, task: str, **arguments: Any) -> Reply:
    """Run a task of r_scripts/session.R, and raise its error as one of ours."""
    check_choice("engine", engine, ENGINES)
    problem = None if engine == "rscript" else embedded.failure()
    wrong_home = r_home_problem()
    if wrong_home and (problem if engine == "rpy2" else find_rscript() is None):
        raise RNotFoundError(wrong_home)
    if engine == "rpy2" and problem is not None:
        version = call("rscript", "versions").value["R"][0]
        raise RNotFoundError(
            f"rpy2 does not load ({problem}). Use engine='rscript', "
            f"or install the one for R {version}: {rpy2_command(version)}"
        )
    engine = "rpy2" if engine != "rscript" and problem is None else "rscript"
    transport = embedded if engine == "rpy2" else child
    reply = wire.decode(transport.exchange(wire.encode({"task": task, "arguments": arguments})))
    warnings = [RWarning(" ".join(cause.split()), remedy, code=code) for cause, remedy, code in reply["warnings"]]
    if wrong_home and engine == "rscript" and task in ("fit", "load"):
        warnings.insert(0, RWarning(f"{wrong_home} {find_rscript()} was used.", code="wrong_r_home"))
    if "error" not in reply:
        return Reply(reply["value"], tuple(warnings), engine)

    kind, message = reply["kind"][0], " ".join(reply["error"][0].split())
    if kind == "no_vgam":
        raise RNotFoundError(f"{message} To install it: {vgam_command()}")
    if kind in _ERRORS:
        raise _ERRORS[kind](message)
    raise RError(f"R stopped: {message}" + "".join(f" (R warned: {warning})" for warning in warnings[:3]))
