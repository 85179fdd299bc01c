"""streamnv read: the sales as understood."""

from streamnv.cli.options import FileOptions, Files, OutputOptions, PeriodOptions


def read(files: Files, periods: PeriodOptions, reading: FileOptions, out: OutputOptions) -> None:
    """Show the sales as understood: summed, sorted, with zeros filled in.

    \b
    Example:
      streamnv read examples/till_export.csv --period week
    """
    from streamnv.cli.output import check_output, write
    from streamnv.readers.sales import read_sales

    check_output(out.format, out.output, [*files, *reading.stock_files])
    write(read_sales(files, **reading.given(), **periods.given()), out.format, out.output)
