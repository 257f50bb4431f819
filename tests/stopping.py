"""Make one step of a run raise an error."""

import itertools
from unittest import mock

from qhcg_tn.engines.stepper import Stepper


def stopping(calls, error=KeyboardInterrupt):
    advance, count = Stepper.advance, itertools.count()

    def stop_once(stepper, now):
        if next(count) == calls:
            raise error
        return advance(stepper, now)

    return mock.patch.object(Stepper, "advance", stop_once)
