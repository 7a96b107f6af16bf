"""`ospfsigctl history`. The daemon sends all its lines, and they are chosen and worded here."""

import time

import click

from ospfsigd.cli.ctl.client import ask
from ospfsigd.cli.output import Row, json_option, print_json, print_verbatim, table


def read_history(socket: str, since: float | None = None, subject: str | None = None) -> list[Row]:
    """The rows of `history --json`, oldest first. Raises ClickException."""
    from ospfsigd.history.query import BadQuery, select
    from ospfsigd.history.wording import with_sentences

    try:
        rows = select(
            ask(socket, "history"),
            since,
            subject,
            lambda: ask(socket, "show", what="routers"),
            lambda router: ask(socket, "show", what="database", router_id=router),
        )
    except BadQuery as error:
        raise click.ClickException(str(error)) from None
    return with_sentences(rows)


def _read_time(_context: click.Context, _option: click.Parameter, text: str | None) -> float | None:
    from ospfsigd.history.query import BadQuery, read_time

    try:
        return None if text is None else read_time(text, time.time())
    except BadQuery as error:
        raise click.BadParameter(str(error)) from None


@click.command()
@click.argument("subject", metavar="[ROUTER|PREFIX]", required=False)
@click.option(
    "--since", metavar="TIME", callback=_read_time, help="Such as 10m, 2h, 1d, 14:30 or 2027-01-31T14:30."
)
@click.option("--flaps", is_flag=True, help="Rank what has changed most often.")
@json_option
@click.pass_obj
def history(socket: str, subject: str | None, since: float | None, flaps: bool, as_json: bool) -> None:
    """Say what has changed in this router's areas.

    ROUTER is an ID or a name. A PREFIX or an address finds the prefixes that overlap it, and the loss
    and return of routers that advertise one.

    \b
    Examples:
      ospfsigctl history --since 10m
      ospfsigctl history core2
      ospfsigctl history 192.0.2.7
      ospfsigctl history --flaps --since 1d
    """
    from ospfsigd.history.summary import date_of, ranking, text_lines

    rows = read_history(socket, since, subject)
    if as_json:
        print_json(ranking(rows) if flaps else rows)
    elif not flaps:
        print_verbatim(list(text_lines(rows)) or ["The history has no such change."])
    elif ranked := ranking(rows):
        cells = ([each["count"], date_of(each["until"]), each["text"]] for each in ranked)
        print_verbatim(table(["CHANGES", "LATEST", "WHAT"], cells))
    else:
        print_verbatim(["Nothing has changed more than once."])
