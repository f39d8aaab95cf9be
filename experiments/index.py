"""The files that sum up a run of the experiments: `index.html` for people, and `claims.json` for programs."""

import json
from dataclasses import asdict, dataclass
from html import escape
from pathlib import Path
from urllib.parse import quote

from .experiment import Claim, Experiment

HEAD = """<!doctype html>
<html lang="en">
<meta charset="utf-8">
<meta name="viewport" content="width=device-width, initial-scale=1">
<link rel="icon" href="data:,">
<title>The papers' experiments</title>
<style>
body { font: 15px/1.45 system-ui, sans-serif; max-width: 64rem; margin: 2rem auto; padding: 0 1rem; color: #222 }
h2 { font-size: 1.1rem; margin: 2rem 0 .2rem }
p { margin: .2rem 0 }
table { border-collapse: collapse; table-layout: fixed; width: 100% }
th, td { text-align: left; vertical-align: top; padding: .4rem .8rem .4rem 0; border-bottom: 1px solid #ddd }
th:last-child { width: 5.5rem }
.no { color: #b3261e; font-weight: bold }
</style>
<h1>The papers' experiments</h1>"""


@dataclass(frozen=True)
class Findings:
    experiment: Experiment
    claims: list[Claim]
    reports: list[Path]


def tally(findings: list[Findings]) -> str:
    verdicts = [claim.holds for each in findings for claim in each.claims]
    return f"{sum(verdicts)} of {len(verdicts)} claims are reproduced."


def write(out: Path, findings: list[Findings], remark: str) -> None:
    claims = {each.experiment.name: [asdict(claim) for claim in each.claims] for each in findings}
    (out / "claims.json").write_text(json.dumps({"format": 1, "experiments": claims}, indent=2) + "\n")
    lead = f"<p>{escape(tally(findings))} {escape(remark)}</p>"
    page = [HEAD, lead, *(section(out, each) for each in findings)]
    (out / "index.html").write_text("\n".join(page) + "\n", encoding="utf-8")


def section(out: Path, findings: Findings) -> str:
    links = [
        f'<a href="{quote(report.relative_to(out).as_posix())}">{escape(report.parent.name)}</a>'
        for report in findings.reports
    ]
    return "\n".join(
        [
            f"<h2>{escape(findings.experiment.name)}: {escape(findings.experiment.redoes)}</h2>",
            f"<p>Report of {' and '.join(links)}</p>",
            "<table><tr><th>Claim<th>Criterion<th>Measured<th>Verdict",
            *map(row, findings.claims),
            "</table>",
        ]
    )


def row(claim: Claim) -> str:
    cells = "".join(f"<td>{escape(text)}" for text in (claim.says, claim.criterion, claim.measured))
    return f'<tr>{cells}<td class="{"yes" if claim.holds else "no"}">{claim.verdict}'
