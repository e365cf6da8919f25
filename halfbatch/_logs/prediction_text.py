"""The half-batch predictions as text, for those who ask to see them."""

from halfbatch._logs import report_text
from halfbatch._logs.report import Fit, convoy_size
from halfbatch._support.text import duration_text

_PREFACE = (
    "The half-batch model is another machine: it has an endless backlog of one-server "
    "jobs, and no backfilling. Here are its large jobs' mean response time and the "
    "share of it that is used, by the paper's formula, with the log's small run times "
    "(sizes), and with its large arrivals too (arrivals)."
)
_TITLES = {"formula": "formula", "model": "sizes", "replay": "arrivals"}


def prediction_text(fit: Fit) -> str:
    """What follows the report: the predictions, and the notes that it left out."""
    parts = [report_text.paragraph(_PREFACE), _table(fit)]
    if best := fit.advice:
        advice = (
            f"In this model alone, the best within the limit is {best.policy}, with "
            f"{best.utilisation:.1%} at {duration_text(best.response_seconds)}. "
            "For the log as it is, see the answer at the top."
        )
        parts.append(report_text.paragraph(advice))
    rates = (
        f"Large jobs run {duration_text(fit.large_mean_seconds)} on average, a load of "
        f"{fit.load:.3f}. Small jobs run {duration_text(fit.small_mean_seconds)}."
    )
    notes = [note for note in fit.notes if note not in fit._notes_in_report()]
    parts.append("\n".join([report_text.paragraph(rates), *report_text.bullets(notes)]))
    return "\n\n".join(parts)


def _table(fit: Fit) -> str:
    labels = [""]
    for policy in dict.fromkeys(prediction.policy for prediction in fit.table):
        k = convoy_size(policy)
        labels.append(f"k = {k}" if k else "large only")

    unit = report_text.unit_for([row.response_seconds for row in fit.table])
    columns = []
    for method, title in _TITLES.items():
        if rows := [row for row in fit.table if row.method == method]:
            times = [row.response_seconds for row in rows]
            shares = [row.utilisation for row in rows]
            columns.append(report_text.time_column(title, times, unit=unit))
            columns.append(report_text.percent_column("", shares))
    return report_text.table(labels, *columns)
