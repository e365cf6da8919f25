"""Which replay to recommend, if the log can tell, and how to say so.

A change must help one class of jobs clearly. If the other class clearly pays for it, it
is a *trade*, which only a limit on the large jobs' response time can justify. A trade
must also be *worth its cost*: it must save more waiting than it causes, where an hour's
wait counts once for each server that the job needs. So it must shorten the queue, as
measured in servers. Counting by job would let a swarm of tiny jobs, each a few minutes
better off, outweigh weeks of delay to the large ones.
"""

from dataclasses import replace

import numpy as np
import pandas as pd

from halfbatch._logs import whole_log
from halfbatch._logs.whole_log import (
    LARGE_CLASS,
    QUARTERS,
    SMALL_CLASS,
    Outcome,
    Recommendation,
    mean_of,
    quarterly_means_of,
)
from halfbatch._logs.workload import Workload
from halfbatch._support.text import duration_text

# A mean is clearly lower if it falls by both of these.
_CLEAR_SHARE = 0.1
_CLEAR_SECONDS = 60


def recommend(
    workload: Workload,
    record: Outcome | None,
    rows: list[Outcome],
    limit: float | None,
    *,
    size_is_the_logs_own: bool,
) -> Recommendation:
    """The answer for a log, from its record and its replays.

    `rows` starts with the replay that gathers nothing, and goes up in k. `limit` is on
    the large jobs' mean response time.
    """
    doubt = (
        _overfull(workload, record, size_is_the_logs_own)
        or _submits_are_starts(workload)
        or _deciding_job(workload, rows, limit)
    )
    if doubt:
        return doubt
    answer = choose(rows, limit, record, weight=_weight(workload.jobs))
    if workload.jobs.limit.isna().mean() > 0.5:
        caution = (
            "Most jobs state no requested time, "
            "so this may understate the gain from convoys."
        )
        return replace(answer, text=f"{answer} {caution}")
    return answer


def _cannot_tell(
    reason: str, sizes_named: tuple[int, ...] | None = ()
) -> Recommendation:
    return Recommendation(
        "cannot tell",
        k=None,
        meets_limit=None,
        text=f"This log cannot tell. {reason}",
        _sizes_named=sizes_named,
    )


def _weight(jobs: pd.DataFrame) -> float:
    """The servers that the large jobs ask for, over those that the small ones do."""
    return float(jobs.width[jobs.large].sum() / jobs.width[~jobs.large].sum())


def _overfull(
    workload: Workload, record: Outcome | None, size_is_the_logs_own: bool
) -> Recommendation | None:
    """The doubt, if the jobs did more work than the machine can."""
    jobs = workload.jobs
    if record:
        used = record.utilisation
    else:
        used = whole_log.utilisation(
            jobs, jobs.wait, workload.servers, over=jobs.submit
        )
    if used <= 1.05:
        return None
    if size_is_the_logs_own:
        return _cannot_tell(
            f"Its jobs need {used:.0%} of the machine that its own header states, so "
            "they shared processors, or its MaxProcs or its times are wrong."
        )
    return _cannot_tell(
        f"Its jobs need {used:.0%} of the machine, so they shared servers or the "
        "machine is bigger. Check --servers and --count."
    )


def _submits_are_starts(workload: Workload) -> Recommendation | None:
    """The doubt, if jobs hardly wait in the record or in the replay."""
    jobs = workload.jobs
    if (jobs.wait > 0).mean() >= 0.01:
        return None
    queued = whole_log.replayed_waits(jobs, workload.servers, None) > 0
    if queued.mean() >= 0.05 or queued[jobs.large].mean() >= 0.1:
        return None
    return _cannot_tell(
        f"It records next to no waiting, and {queued.sum():,} of its {len(jobs):,} "
        "jobs wait when it is replayed. So its submit times may really be start times."
    )


def _deciding_job(
    workload: Workload, rows: list[Outcome], limit: float | None
) -> Recommendation | None:
    """The doubt, if the longest or the biggest job doubles the large jobs' response."""
    jobs = workload.jobs
    response = rows[0].response_seconds
    longest = jobs.run.argmax()
    biggest = (jobs.run * jobs.width).argmax()
    for suspect in sorted({longest, biggest}):
        others = jobs[np.arange(len(jobs)) != suspect]
        if others.large.all() or others.submit.nunique() < 2:
            continue
        base = whole_log.replay(others, workload.servers, None)
        if base.response_seconds >= response / 2:
            continue
        convoys = [whole_log.replay(others, workload.servers, r.k) for r in rows[1:]]
        answer = choose([base, *convoys], limit, weight=_weight(others))
        return _cannot_tell(
            f"One job decides its replay: job {jobs.index[suspect]} runs for "
            f"{duration_text(jobs.run.iloc[suspect])}, and raises large jobs' mean "
            f"response time to {duration_text(response)}. Check that row. "
            f"Without it, the answer would be: {answer}",
            sizes_named=answer._sizes_named,
        )
    return None


def choose(
    rows: list[Outcome],
    limit: float | None,
    record: Outcome | None = None,
    *,
    weight: float,
) -> Recommendation:
    """Go up in k only for a clear gain over both no gathering and the best so far.

    In a trade, a second of the large jobs' mean counts `weight` times as much as a
    second of the small jobs' mean.
    """
    base = rows[0]
    # Slack or haste that only the replay has, and not the machine, justifies no trade.
    limit_is_real = _meets(record or base, limit) == _meets(base, limit)
    may_trade = limit is not None and limit_is_real

    best = base
    for row in rows[1:]:
        if all(
            _is_better(row, other, limit, weight, may_trade=may_trade)
            for other in (base, best)
        ):
            best = row

    action, instruction = _action(best)
    sentences = [instruction, _in_the_replay(best, base)]
    if limit is not None:
        sentences += _against_the_limit(best, rows, limit, record)
    gains = _other_gains(best, rows)
    offer = _trade_to_offer(best, gains, limit, weight)
    sentences += _about_other_gains(best, gains, offer)
    return Recommendation(
        action,
        k=best.k,
        meets_limit=_meets(best, limit),
        text=" ".join(sentences),
        _sizes_named=tuple(row.k for row in (best, offer) if row and row.k),
    )


def _meets(row: Outcome, limit: float | None) -> bool | None:
    if limit is None:
        return None
    return row.response_seconds <= limit


def _is_better(
    row: Outcome, other: Outcome, limit: float | None, weight: float, *, may_trade: bool
) -> bool:
    """One class clearly gains, and the other loses little or by a justified trade."""
    if _meets(other, limit) and not _meets(row, limit):
        return False
    if _helps(row, other, LARGE_CLASS):
        payer = SMALL_CLASS
        limit_justifies = not _meets(other, limit)  # large jobs must hurry
    elif _helps(row, other, SMALL_CLASS):
        payer = LARGE_CLASS
        limit_justifies = bool(_meets(row, limit))  # large jobs have slack
    else:
        return False
    if not _hurts(row, other, payer):
        return True
    return (
        may_trade and limit_justifies and _is_worth_its_cost(row, other, limit, weight)
    )


def _is_worth_its_cost(
    row: Outcome, other: Outcome, limit: float | None, weight: float
) -> bool:
    """Whether a trade is worth its cost. Meeting the limit is worth any."""
    if _meets(row, limit) and not _meets(other, limit):
        return True
    large_lose = row.response_seconds - other.response_seconds
    small_lose = row.small_wait_seconds - other.small_wait_seconds
    return weight * large_lose + small_lose < 0


def _is_clearly_lower(seconds: float, than: float) -> bool:
    return than - seconds > max(_CLEAR_SHARE * than, _CLEAR_SECONDS)


def _hurts(row: Outcome, other: Outcome, job_class: int) -> bool:
    return _is_clearly_lower(mean_of(other, job_class), than=mean_of(row, job_class))


def _helps(row: Outcome, other: Outcome, job_class: int) -> bool:
    """Whether the class clearly gains by `row`, and somewhat in most of the log."""
    if not _is_clearly_lower(mean_of(row, job_class), than=mean_of(other, job_class)):
        return False
    to_beat = (1 - _CLEAR_SHARE / 2) * quarterly_means_of(other, job_class)
    quarters_that_gain = (quarterly_means_of(row, job_class) < to_beat).sum()
    return bool(quarters_that_gain >= QUARTERS - 1)


def _action(best: Outcome) -> tuple[str, str]:
    """Its name, and the sentence that opens the answer."""
    if best.k is None:
        return "change nothing", "Change nothing."
    if best.k == 1:
        return "large jobs first", "Do not gather; start large jobs first."
    return "gather", f"Gather large jobs in convoys of {best.k}."


def _in_words(row: Outcome) -> str:
    return (
        f"large jobs take {duration_text(row.response_seconds)} "
        f"and small jobs wait {duration_text(row.small_wait_seconds)}"
    )


def _in_the_replay(best: Outcome, base: Outcome) -> str:
    text = f"In the replay, {_in_words(best)} on average"
    if best is base:
        return f"{text}."
    return (
        f"{text}, against {duration_text(base.response_seconds)} "
        f"and {duration_text(base.small_wait_seconds)} with no change."
    )


def _against_the_limit(
    best: Outcome, rows: list[Outcome], limit: float, record: Outcome | None
) -> list[str]:
    the_limit = f"the limit of {duration_text(limit)}"
    if _meets(best, limit):
        sentences = [f"That meets {the_limit}."]
    elif any(_meets(row, limit) for row in rows):
        sentences = [f"That misses {the_limit}."]
    else:
        sentences = [f"That misses {the_limit}, as does every convoy size."]

    if record and _meets(record, limit) != _meets(best, limit):
        verb = "meet" if _meets(record, limit) else "miss"
        sentences.append(
            f"As recorded, large jobs took {duration_text(record.response_seconds)}, "
            f"so the real machine may still {verb} it."
        )
    return sentences


def _other_gains(best: Outcome, rows: list[Outcome]) -> list[Outcome]:
    """The replays with a larger k than `best` that clearly help either class."""
    return [
        row
        for row in rows[rows.index(best) + 1 :]
        if _helps(row, best, LARGE_CLASS) or _helps(row, best, SMALL_CLASS)
    ]


def _trade_to_offer(
    best: Outcome, gains: list[Outcome], limit: float | None, weight: float
) -> Outcome | None:
    """A trade that is worth its cost, but not recommended, is the user's to weigh."""
    for row in gains:
        is_slower = row.response_seconds > best.response_seconds
        ruled_out = is_slower and _meets(row, limit) is False
        if not ruled_out and _is_worth_its_cost(row, best, limit, weight):
            return row
    return None


def _about_other_gains(
    best: Outcome, gains: list[Outcome], offer: Outcome | None
) -> list[str]:
    if offer:
        rule = "large jobs first" if offer.k == 1 else f"convoys of {offer.k}"
        return [f"With {rule}, {_in_words(offer)}."]
    if best.k is not None:
        return []
    if gains:
        return ["What convoys gain for one class costs the other too much."]
    return ["No convoy size clearly helps either class."]
