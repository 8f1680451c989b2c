from functools import partial

import pytest

from mtshare_matching.sharing import shared, together
from mtshare_runtime.errors import UnavailableError


class Service:
    def __init__(self, answer):
        self.calls, self._answer = [], answer

    def call(self, questions):
        self.calls.append(list(questions))
        return list(map(self._answer, questions))


def test_alone_a_question_is_a_call():
    doubling = Service(lambda number: 2 * number)
    assert shared(doubling.call, 4) == 8
    assert doubling.calls == [[4]]


def test_works_share_each_round_trip_and_get_their_own_answers():
    doubling, naming = Service(lambda number: 2 * number), Service(str)

    def work(number):
        return shared(naming.call, shared(doubling.call, number)) if number else "at once"

    assert together([partial(work, number) for number in (3, 0, 1, 2)]) == ["6", "at once", "2", "4"]
    assert (doubling.calls, naming.calls) == ([[3, 1, 2]], [[6, 2, 4]])


def test_a_failed_call_refuses_only_those_who_waited_for_it():
    def down(_):
        raise UnavailableError("down")

    works = [partial(shared, down, 1), partial(shared, Service(str).call, 2), partial(shared, down, 3)]
    first, second, third = together(works)
    assert (str(first), second, str(third)) == ("down", "2", "down")
    assert isinstance(first, UnavailableError)


def test_a_bug_is_not_taken_for_a_refusal():
    with pytest.raises(ZeroDivisionError):
        together([partial(shared, Service(str).call, 1), lambda: 1 / shared(Service(int).call, "0")])
