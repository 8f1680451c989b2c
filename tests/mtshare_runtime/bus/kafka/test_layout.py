from itertools import permutations

from mtshare_runtime.bus.kafka.connection_pool import Address
from mtshare_runtime.bus.kafka.layout import Layout, most_credible

A, B, C = (Address("broker", port) for port in (1, 2, 3))


def test_broker_that_the_others_have_given_up_is_not_believed_however_late_it_answers():
    cut_off = Layout(A, frozenset({A, B, C}), leaders={"journal": {0: A}})
    others = [Layout(source, frozenset({B, C}), leaders={"journal": {0: B}}) for source in (B, C)]
    for answers in permutations([cut_off, *others]):
        assert most_credible(list(answers)).leader("journal") == B


def test_among_brokers_in_good_standing_the_last_answer_counts():
    earlier, later = (Layout(source, frozenset({A, B}), leaders={"journal": {0: source}}) for source in (A, B))
    assert most_credible([earlier, later]) is later
