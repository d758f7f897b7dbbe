"""What follows from a case alone is worked out once, and kept for as long as the case is."""

from collections.abc import Callable
from functools import wraps
from typing import TypeVar
from weakref import WeakKeyDictionary

import numpy as np

from mss.market.case import Case

Answer = TypeVar("Answer")


def once_per_case(work_out: Callable[[Case], Answer]) -> Callable[[Case], Answer]:
    """An array is shared by its callers, and so is made read-only."""
    answers: WeakKeyDictionary[Case, Answer] = WeakKeyDictionary()

    @wraps(work_out, updated=())
    def remembered(case: Case) -> Answer:
        if (answer := answers.get(case)) is None:
            answer = answers[case] = work_out(case)
            if isinstance(answer, np.ndarray):
                answer.flags.writeable = False
        return answer

    return remembered
