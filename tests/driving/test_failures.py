"""The failure policy alone, with no function, program or loop."""

import pytest

import asktell
from asktell import Box, Study
from asktell._driving import outages
from asktell._driving.failures import FailurePolicy

BOX = Box(-5, 5, 2)


@pytest.fixture(params=["optimizer", "study"])
def opt(request, tmp_path):
    optimizer = asktell.DE(BOX, budget=500, seed=0)
    if request.param == "optimizer":
        yield optimizer
    else:
        with Study.create(tmp_path / "s.db", optimizer) as study, study.transaction():
            yield study


def minimize_policy(max_errors=None, outage_wait=None):
    return lambda opt: FailurePolicy.for_minimize(opt, max_errors, outage_wait)


def run_policy(give_up_after=8):
    return lambda opt: FailurePolicy.for_run(opt, give_up_after, 0, lambda message: None)


def evaluate(opt, policy, works):
    batch = opt.ask(1)
    if policy.watch:
        policy.watch.started(batch)
    if works:
        opt.tell(batch, 1.0)
        policy.succeeded(batch)
    else:
        policy.failed(batch, "no licence")


def failures_until_it_stops(opt, policy):
    for count in range(1, 111):
        evaluate(opt, policy, False)
        if policy.must_stop:
            return count
    return None


@pytest.mark.parametrize(
    ("make", "new", "resumed", "working"),
    [
        (minimize_policy(), 10, 10, 100),
        (minimize_policy(max_errors=3), 3, 3, 3),
        (minimize_policy(outage_wait=60), 10, None, None),
        (minimize_policy(max_errors=3, outage_wait=60), 3, 3, 3),
        (run_policy(), 8, None, None),
        (run_policy(2), 2, None, None),
        (run_policy(0), None, None, None),
    ],
)
def test_the_documented_limits_for_a_new_a_resumed_and_a_working_run(make, new, resumed, working):
    opt = asktell.DE(BOX, budget=500, seed=0)
    assert failures_until_it_stops(opt, make(opt)) == new
    opt.tell(opt.ask(1), 1.0)
    policy = make(opt)
    assert failures_until_it_stops(opt, policy) == resumed
    evaluate(opt, policy, True)
    assert failures_until_it_stops(opt, policy) == working


@pytest.mark.parametrize("make", [minimize_policy(), run_policy()], ids=["minimize", "run"])
class TestBeforeTheFirstResult:
    def test_failures_cost_nothing_if_none_comes(self, opt, make):
        count = failures_until_it_stops(opt, policy := make(opt))
        policy.release_deferred()
        assert (opt.evaluations, len(opt.pending)) == (0, 0)
        assert opt.ask(count).ids.tolist() == list(range(count))

    def test_failures_count_once_it_comes_and_it_lifts_the_stop(self, opt, make):
        count = failures_until_it_stops(opt, policy := make(opt))
        evaluate(opt, policy, True)
        assert (opt.failures, policy.deferred, policy.must_stop) == (count, [], False)
        evaluate(opt, policy, False)
        assert opt.failures == count + 1


def test_without_a_limit_every_failure_counts_at_once(opt):
    evaluate(opt, policy := run_policy(0)(opt), False)
    assert (opt.failures, policy.deferred, policy.streak) == (1, [], [])


def test_only_the_last_failures_in_a_row_are_refunded(opt):
    policy = minimize_policy()(opt)
    for works in (True, False, True, False, False):
        evaluate(opt, policy, works)
    assert (policy.refund_streak(), opt.failures, opt.ask(2).ids.tolist()) == (2, 1, [3, 4])


@pytest.mark.parametrize("make", [minimize_policy(outage_wait=0), run_policy()], ids=["minimize", "run"])
@pytest.mark.parametrize("outage", [False, True])
def test_a_probe_after_eight_failures_tells_an_outage_from_a_bad_region(opt, make, outage):
    policy = make(opt)
    for works in [True] * 20 + [False] * 8:
        assert policy.watch.probe(last=False) is None
        evaluate(opt, policy, works)
    policy.watch.started(probe := policy.watch.probe(last=False))
    assert policy.is_probe(probe)
    policy.probed(probe, "no licence" if outage else None)
    assert (policy.must_stop, opt.evaluations, opt.failures) == ((True, 20, 0) if outage else (False, 28, 8))


def test_a_study_keeps_the_message_and_a_point_that_was_settled_elsewhere_is_left_alone(tmp_path):
    with Study.create(tmp_path / "s.db", asktell.DE(BOX, budget=50)) as study:
        policy, points = run_policy(0)(study), study.ask(2)
        study.tell(points[:1], 3.0)
        policy.failed(points[:1], "too late")
        policy.failed(points[1:], "no mesh", {BOX.names[0]: 0.5})
        history = study.history()
    assert (history.status.tolist(), history.messages[1], history.x[1, 0]) == (
        ["ok", "failed"],
        "no mesh",
        0.5,
    )


def test_a_success_that_began_before_the_failures_does_not_clear_them():
    opt = asktell.DE(BOX, budget=50)
    watch, points = outages.OutageWatch(opt, 3, 0), opt.ask(4)
    batches = [points[i : i + 1] for i in range(4)]
    for batch in batches:
        watch.started(batch)
    for batch in batches[1:]:
        opt.fail(batch)
        watch.finished(batch, "no licence")
    opt.tell(batches[0], 1.0)
    watch.finished(batches[0], None)
    assert watch.probe(last=False).x.tolist() == batches[0].x.tolist()
