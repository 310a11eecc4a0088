"""The checker subprocess answers the planner's pickled requests until its input closes."""

import os
import pickle
import sys

from cahnflow.core.errors import InputError
from cahnflow.core.runtime.garbage import skip_final_collection
from cahnflow.planning.input_checks.requests import answer

if __name__ == "__main__":
    skip_final_collection()
    replies = os.fdopen(os.dup(1), "wb")
    os.dup2(2, 1)  # libraries print
    while sys.stdin.buffer.peek():  # type: ignore[union-attr]
        try:
            reply = answer(*pickle.load(sys.stdin.buffer))
        except InputError as error:
            reply = error
        except Exception as error:
            reply = InputError(f"reading it failed: {error!r}")
        pickle.dump(reply, replies)
        replies.flush()
