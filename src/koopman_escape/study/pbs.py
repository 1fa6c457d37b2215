"""`python -m koopman_escape.study.pbs JOB` prints a PBS job's state: running, success or failed."""

import re
import subprocess
import sys

_FINISHED = "F", "C", "X"  # of PBS Pro, of Torque, and of a part of an array


def job_state(job: str) -> str:
    """A job that the server has forgotten counts as a success, which its outputs must prove."""
    for options in (["-f"], ["-x", "-f"]):  # PBS Pro shows a finished job only with -x
        answer = subprocess.run(["qstat", *options, job], capture_output=True, text=True)
        fields = dict(re.findall(r"^\s*(\w+) = (\S+)", answer.stdout.lower(), re.M))
        if state := fields.get("job_state"):
            if state.upper() not in _FINISHED:
                return "running"
            return "success" if fields.get("exit_status") == "0" else "failed"
        if re.search("unknown job|history", answer.stderr, re.I):
            return "success"
    if re.search("connect|timed? ?out|end of file|communicat", answer.stderr, re.I):
        return "running"  # the server is busy, and will be asked again
    sys.exit(
        f"qstat does not answer like PBS about job {job}: {answer.stderr.strip()}\n"
        "Give your scheduler's own --cluster-generic-status-cmd and --cluster-generic-cancel-cmd."
    )


if __name__ == "__main__":
    print(job_state(sys.argv[1]))
