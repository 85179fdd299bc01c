"""Run a job on every bucket once, keep its rows, and bring its reports and notes to the driver."""

import json
import re
from collections.abc import Callable
from typing import Any, cast

import polars as pl
import pyarrow as pa
from pyspark.sql import DataFrame
from pyspark.sql.pandas.types import to_arrow_schema
from pyspark.sql.types import StructType

from streamnv.integrations.spark.buckets import kept_notes
from streamnv.messages import InputError, note

Report = dict[str, Any]  # what a task tells the driver
Job = Callable[[pl.DataFrame, pl.DataFrame], tuple[pl.DataFrame | None, Report]]
_SHOWN_OF_A_KIND = 5


def run_stage(
    job: Job, left: DataFrame, right: DataFrame, schema: str
) -> tuple[DataFrame, list[Report]]:
    """`job` takes a bucket's rows of both tables, and gives rows of `schema` and a report."""
    columns = cast(StructType, StructType.fromDDL(f"{schema}, report string"))
    arrow_schema = to_arrow_schema(columns)

    def task(left_rows: pa.Table, right_rows: pa.Table) -> pa.Table:
        rows, report = _attempt(job, pl.DataFrame(left_rows), pl.DataFrame(right_rows))
        tables = [arrow_schema.empty_table(), pa.table({"report": [json.dumps(report)]})]
        tables += [] if rows is None else [rows.to_arrow()]
        return pa.concat_tables(tables, promote_options="permissive").cast(arrow_schema)

    grouped = left.groupBy("bucket").cogroup(right.groupBy("bucket"))
    # Without the checkpoint each use of the result would read the sales again, perhaps others.
    result = grouped.applyInArrow(task, columns).localCheckpoint()
    said = result.select("report").where("report is not null").collect()
    reports = [json.loads(row.report) for row in said]
    _raise_or_note(reports)
    return result.where("report is null").drop("report"), reports


def _attempt(job: Job, *tables: pl.DataFrame) -> tuple[pl.DataFrame | None, Report]:
    """Run a job, and report bad input. Raised, it would be retried and buried in a Java trace."""
    with kept_notes() as notes:
        try:
            rows, report = job(*tables)
        except InputError as error:
            return None, {"error": str(error)}
    return rows, report | {"notes": notes}


def _raise_or_note(reports: list[Report]) -> None:
    """Raise the first error, or else give the notes, with those of one kind counted together."""
    if errors := sorted(report["error"] for report in reports if "error" in report):
        others = f" (and faults in {len(errors) - 1:,} more of the buckets)" * (len(errors) > 1)
        raise InputError(errors[0] + others)
    kinds: dict[str, list[str]] = {}
    for message in sorted(message for report in reports for message in report["notes"]):
        kinds.setdefault(re.split(r"""[\d'"]""", message)[0], []).append(message)
    for messages in kinds.values():
        distinct = list(dict.fromkeys(messages))
        for message in distinct[:_SHOWN_OF_A_KIND]:
            count = messages.count(message)
            note(f"In {count:,} bucket{'s' * (count > 1)}: {message}")
        if rest := sum(map(messages.count, distinct[_SHOWN_OF_A_KIND:])):
            note(f"Likewise in {rest:,} more of the buckets.")
