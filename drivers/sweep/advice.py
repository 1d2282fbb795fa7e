"""Running the commands that a refusal suggests, and those of the survey that it points to."""

import re
import shlex

import hexhpc
from hexhpc.cli.parsing import parse
from hexhpc.parallel.mpi import MPI

#: The advice of every so many cases is followed, and that of a survey, which is slow, less often.
ADVISED_EVERY, SURVEYED_EVERY = 4, 40
#: A suggested branch counts as working once it has taken so many steps.
BRANCH_STEPS = 2


def checked_advice(number: int, row: dict) -> dict:
    """The commands that were run, those that failed, and the `advice verdict`."""
    if number % ADVISED_EVERY or not row["verdict"].endswith(("refused", "refusal")):
        return {}
    pending, done, failed = re.findall("\n  (hexhpc .*)", row["refusal"]), [], []
    while pending:
        name, options, _ = parse(shlex.split(command := pending.pop(0))[1:])
        if name == "survey" and number % SURVEYED_EVERY:
            continue
        options |= {"max_steps": BRANCH_STEPS} if name == "branch" else {}
        done.append(command)
        try:
            result = getattr(hexhpc, name.replace(" ", "_"))(**options, comm=MPI.COMM_SELF)
        except hexhpc.HexhpcError as error:
            failed.append(f"{command}: {error}")
            continue
        pending += result.commands if name == "survey" else []
    verdict = "bad advice" if failed else "good advice"
    return {"advice": done, "failed advice": failed, "advice verdict": verdict} if done else {}
