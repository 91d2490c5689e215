import os
import signal
from concurrent.futures import Future, ThreadPoolExecutor

import numpy as np
import pytest

import asktell
from asktell._driving.interrupts import deferred_interrupts
from asktell._driving.parallel import drive


def optimizer(budget):
    return asktell.CMAES(asktell.Box(-5, 5, 2), budget=budget, seed=1)


def finished(value):
    future = Future()
    future.set_result(value)
    return future


def teller(opt):
    return lambda batch, future: opt.tell(batch, future.result())


def test_one_slow_evaluation_holds_up_no_other():
    opt, slow, most_out = optimizer(50), Future(), []

    def submit(batch):
        most_out.append(len(opt.pending))
        if batch.ids[0] == 49:
            slow.set_result(0.0)
        return slow if batch.ids[0] == 0 else finished(1.0)

    drive(opt, submit, teller(opt), 4)
    assert opt.done
    assert max(most_out) == 4


@pytest.mark.parametrize("error", [KeyboardInterrupt, OSError])
def test_a_stop_records_what_has_finished_and_releases_the_rest(error):
    opt, futures = optimizer(50), [finished(3.0), Future(), finished(2.0), Future()]

    def submit(batch):
        if batch.ids[0] == 4:
            raise error
        return futures[batch.ids[0]]

    with pytest.raises(error):
        drive(opt, submit, teller(opt), 6)
    assert (opt.evaluations, opt.best.value, len(opt.pending)) == (2, 2.0, 0)
    assert futures[1].cancelled()
    assert opt.ask(4).ids.tolist() == [1, 3, 4, 5]


def test_a_point_whose_recording_raises_is_released():
    opt = optimizer(50)
    with pytest.raises(ZeroDivisionError):
        drive(opt, lambda batch: finished(1.0), lambda batch, future: 1 / 0, 3)
    assert opt.ask(3).ids.tolist() == [0, 1, 2]


def test_the_loop_ends_when_others_hold_the_rest_of_the_budget():
    opt = optimizer(10)
    theirs = opt.ask(3)
    drive(opt, lambda batch: finished(1.0), teller(opt), 4)
    assert opt.evaluations == 7
    assert opt.pending.ids.tolist() == theirs.ids.tolist()


def test_holding_lets_the_running_evaluations_finish_and_starts_none():
    opt = optimizer(50)
    drive(opt, lambda batch: finished(1.0), teller(opt), 4, hold=lambda: opt.evaluations > 0)
    assert (opt.evaluations, len(opt.pending)) == (4, 0)


def test_the_number_of_slots_may_change():
    opt, out = optimizer(30), []

    def submit(batch):
        out.append(len(opt.pending))
        return finished(1.0)

    drive(opt, submit, teller(opt), lambda: 1 if opt.evaluations < 5 else 8)
    assert out[:6] == [1, 1, 1, 1, 1, 8]


def test_a_grouped_batch_is_split_evenly_over_the_slots():
    opt, sizes = optimizer(12), []
    with ThreadPoolExecutor(4) as pool:

        def submit(batch):
            sizes.append(len(batch))
            return pool.submit(np.sum, batch.x, axis=1)

        drive(opt, submit, teller(opt), 4, grouped=True)
    assert sizes == [1, 2, 1, 2] * 2


def test_ctrl_c_waits_for_the_end_of_a_tell():
    opt = optimizer(50)

    def record(batch, future):
        os.kill(os.getpid(), signal.SIGINT)
        opt.tell(batch, 1.0)

    with pytest.raises(KeyboardInterrupt):
        drive(opt, lambda batch: finished(1.0), record, 1)
    assert (opt.evaluations, len(opt.pending)) == (1, 0)
    assert signal.getsignal(signal.SIGINT) is signal.default_int_handler


def test_a_second_ctrl_c_does_not_wait():
    survived = []
    with pytest.raises(KeyboardInterrupt), deferred_interrupts():
        for _ in range(3):
            signal.raise_signal(signal.SIGINT)
            survived.append(True)
    assert len(survived) == 1


def test_a_result_and_the_next_ask_are_one_commit_and_an_ask_that_raises_loses_no_result(
    tmp_path, monkeypatch
):
    study = asktell.Study.create(tmp_path / "s.db", optimizer(50))
    other, ask, seen = asktell.Study.open(study.path), study.ask, []

    def failing_ask(n):
        seen.append((other.evaluations, study.evaluations))
        return ask(n) if study.evaluations < 2 else 1 / 0

    monkeypatch.setattr(study, "ask", failing_ask)
    with pytest.raises(ZeroDivisionError):
        drive(study, lambda batch: finished(1.0), teller(study), 1, transaction=study.transaction)
    assert seen == [(0, 0), (0, 1), (1, 2)]
    assert (other.evaluations, len(other.pending)) == (2, 0)
