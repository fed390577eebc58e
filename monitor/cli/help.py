"""`--help` in sections, with what decides the verdict first."""

from typing import Any

from typer.core import TyperCommand

_OTHERS = "Options"
#: In the order shown. An option that is not named here comes under "Options".
SECTIONS = {
    "The poll": "--poll --rule --alpha --candidates --withdrawn --max-ballots --title --private",
    _OTHERS: "",
    "How the ballots were drawn": "--order --seed --population --max-weight --strata --stratum-column "
    "--cluster-column --precincts --precinct-column --partial",
    "Reading the file": "--format --question --sheet --skip-bad --unranked --higher-is-better --end-at-overvote "
    "--end-at-two-skips --ignore-weights",
    "Columns, if they are not recognised": "--rank-columns --choice-columns --ranking-column --winner-column "
    "--loser-column --side-columns --outcome-column --outcome-is-name --id-column --count-column "
    "--weight-column --ignore-columns",
    "The method": "--method --method-version --independent",
    "Kafka": "--kafka --intake --topic-prefix --partitions --replication --session-timeout --tls --tls-ca "
    "--tls-cert --tls-key --sasl-mechanism --sasl-username",
}
#: A list this short reads better whole.
_FEW = 12


class SectionedCommand(TyperCommand):
    """Typer's own panels need Rich, which is slow to load."""

    def format_options(self, ctx: Any, formatter: Any) -> None:
        parameters = self.get_params(ctx)
        if len(parameters) <= _FEW:
            super().format_options(ctx, formatter)
            return
        rows = {one.opts[0]: row for one in parameters if (row := one.get_help_record(ctx))}
        sections = {"Arguments": [rows.pop(name) for name in list(rows) if not name.startswith("-")]}
        for title, names in SECTIONS.items():
            sections[title] = [rows.pop(name) for name in names.split() if name in rows]
        sections[_OTHERS] = list(rows.values())
        for title, section in sections.items():
            if section:
                with formatter.section(title):
                    formatter.write_dl(section)
