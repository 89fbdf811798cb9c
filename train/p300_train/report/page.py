"""The report: one HTML file that needs nothing else."""

import base64
from collections.abc import Iterable, Iterator, Sequence
from html import escape
from importlib.metadata import version
from pathlib import Path

from p300_runtime.files import write_atomically
from p300_train.evaluation.job import Result
from p300_train.evaluation.judging import PAUSE_S
from p300_train.evaluation.splits import PROTOCOLS, Split
from p300_train.report import plots
from p300_train.report.statistics import Row, grouped
from p300_train.report.tables import Tables, interval, shown

LEVEL = 0.05
MAX_AVERAGES = 48
HEAD = (
    '<!doctype html><html lang="en"><meta charset="utf-8"><title>Comparison of P300 models</title>'
    '<meta name="viewport" content="width=device-width, initial-scale=1">'
    '<meta http-equiv="Content-Security-Policy" '
    "content=\"default-src 'none'; img-src data:; style-src 'unsafe-inline'\">"
)


def write_page(tables: Tables, splits: Sequence[Split], protocol: str, path: Path) -> None:
    people, count = len(grouped(tables.results, "person")), len(grouped(tables.results, "split"))
    parts = [
        f"{HEAD}<style>{Path(__file__).with_suffix('.css').read_text()}</style>",
        "<main><h1>Comparison of P300 models</h1>",
        f"<p>{_count(people, 'person', 'people')}, {_count(count, 'split', 'splits')}.",
        PROTOCOLS[protocol][1],
        "Each test was replayed through the device's own path, without its answers or a language prior.",
        f'<p class="verdict">{escape(_verdict(tables))}',
        *(
            part
            for section in (_overall, _differences, _people, _curves, _learned)
            for part in section(tables)
        ),
        *_design(tables, splits),
        f"<p><small>Made by p300edge {version('p300edge')}.</small></main></html>",
    ]
    write_atomically(path, "\n".join(parts).encode(errors="replace"))


def _verdict(tables: Tables) -> str:
    best, *others = tables.overall
    text = f"{best['model']} has {'the highest AUC,' if others else 'an AUC of'} {best['auc']:.3f}"
    if best["net_bits_per_min"] is not None:
        cued = best["right"] + best["wrong"] + best["none"]
        text += f", and gets {best['right']} of {cued} symbols right"
        text += f" at {best['net_bits_per_min']:.1f} net bits a minute"
    if not others:
        return f"{text}."
    beaten = {
        row["against"]
        for row in tables.comparisons
        if row["model"] == best["model"] and row["p_holm"] < LEVEL
    }
    close = [row["model"] for row in others if row["model"] not in beaten]
    if not close:
        return f"{text}. Its lead over every other model is significant."
    return f"{text}. These people are too few, or the lead too small, to set it above {', '.join(close)}."


def _overall(tables: Tables) -> Iterator[str]:
    yield "<h2>Overall</h2><p>Diamonds are overall figures, bars their 95% intervals, and dots people."
    yield _image(plots.ranking(tables), "Each model's AUC and net bit rate")
    yield _figures_table("Model", [(_key(tables, row["model"]), row) for row in tables.overall])
    yield (
        "<p>Small figures are 95% intervals, over people. Balanced accuracy, TPR and FPR call a flash a "
        "target when its log-likelihood ratio is above 0. Net bits count each wrong symbol against a "
        f"right one, and every selection is charged a pause of {PAUSE_S:g} s."
    )
    yield "<h2>Cost</h2><p>Means over the splits. Times are CPU time where the jobs ran."
    forms = {"int8_loss": "z.4f", "file_kb": ".0f", "flash_us": ".0f", "train_s": ".1f"}
    yield _table(
        ["Model", "AUC lost in int8", "File, kB", "A flash, µs", "Training, s"],
        (
            [_key(tables, row["model"]), *(shown(row, *form) for form in forms.items())]
            for row in tables.overall
        ),
    )


def _figures_table(first: str, rows: Iterable[tuple[str, Row]]) -> str:
    def cell(row: Row, name: str, form: str) -> str:
        return shown(row, name, form) + (
            f"<small>{interval(row, name, form)}</small>" if f"{name}_low" in row else ""
        )

    heads = [first, "AUC", "Balanced accuracy", "TPR", "FPR", "Right", "Wrong", "None", "Idle blocks typed"]
    return _table(
        [*heads, "Seconds a selection", "Net bits a minute"],
        (
            [
                name,
                *(cell(row, measure, ".3f") for measure in ("auc", "balanced_accuracy", "tpr", "fpr")),
                *(str(row[count]) for count in ("right", "wrong", "none")),
                f"{row['idle_typed']} of {row['idle']}",
                *(cell(row, measure, ".1f") for measure in ("seconds_per_selection", "net_bits_per_min")),
            ]
            for name, row in rows
        ),
    )


def _differences(tables: Tables) -> Iterator[str]:
    if not tables.comparisons:
        return
    yield (
        "<h2>Are the differences real?</h2><p>The row's AUC less the column's, as a mean over people. "
        "Below it is p from Wilcoxon's signed-rank test on people, with Holm's correction for all the "
        f"pairs. Bold is p &lt; {LEVEL}, which takes six people at the very least."
    )
    cells = {}
    for row in tables.comparisons:
        weight = "b" if row["p_holm"] < LEVEL else "span"
        for pair, sign in (((row["model"], row["against"]), 1), ((row["against"], row["model"]), -1)):
            cells[pair] = (
                f"<{weight}>{sign * row['auc_gain']:+.3f}</{weight}><small>p = {row['p_holm']:.2g}</small>"
            )
    models = [row["model"] for row in tables.overall]
    yield _table(
        ["Model", *map(escape, models[1:])],
        (
            [
                _key(tables, model),
                *(cells[model, other] if k >= place else "" for k, other in enumerate(models[1:])),
            ]
            for place, model in enumerate(models[:-1])
        ),
    )


def _people(tables: Tables) -> Iterator[str]:
    yield "<h2>Each person</h2><p>AUC, with each person's best in bold."
    models, people, rows = [row["model"] for row in tables.overall], grouped(tables.people, "person"), []
    for person, own in people.items():
        areas = {row["model"]: row["auc"] for row in own}
        rows.append([escape(person), *(_shaded(areas[model], max(areas.values())) for model in models)])
    yield _table(["Person", *map(escape, models)], rows)
    for model in models:
        yield f"<details><summary>{_key(tables, model)}: all figures, person by person</summary>"
        yield _figures_table(
            "Person", [(escape(r["person"]), r) for r in tables.people if r["model"] == model]
        )
        yield "</details>"


def _shaded(area: float, best: float) -> str:
    shade = f"background:rgba(11,99,182,{0.35 * max(2 * area - 1, 0) ** 4:.2f});padding:.25rem .4rem"
    return f'<span style="{shade};font-weight:{700 if area == best else 400}">{area:.3f}</span>'


def _curves(tables: Tables) -> Iterator[str]:
    yield "<h2>Single flashes</h2><p>The ROC, as a mean over the splits."
    yield _image(plots.roc(tables), "Each model's ROC")
    if tables.repetitions:
        yield (
            "<h2>Fixed repetitions</h2><p>The papers' rule: take the best symbol after so many "
            "repetitions, sure or not. The bit rate is Wolpaw's, pause included, as a mean over people. "
            "Each point counts only the selections that ran so long, so a curve breaks where the "
            "shorter ones end."
        )
        yield _image(plots.repetitions(tables), "Symbols right and bit rate against repetitions")
    best = grouped(tables.results, "model")[tables.overall[0]["model"]]
    yield (
        "<h2>The responses</h2><p>Target and non-target averages of the test recordings, through the "
        "causal filter, on the channel that the best model's score follows most."
        + (f" These are the first {MAX_AVERAGES} splits." if len(best) > MAX_AVERAGES else "")
    )
    yield _image(plots.averages(best[:MAX_AVERAGES]), "Target and non-target averages")


def _learned(tables: Tables) -> Iterator[str]:
    results = grouped(tables.results, "model")
    best = sorted(results[tables.overall[0]["model"]], key=lambda result: result["auc"])
    typical = best[len(best) // 2]["split"]
    yield (
        f"<h2>What the models have learned</h2><p>For {escape(typical)}, the split of middling AUC. Red is "
        "positive and blue negative. The correlation shows where the response lies; a spatial filter also "
        "gives weight to channels that only cancel noise."
    )
    for row in tables.overall:
        result = next(result for result in results[row["model"]] if result["split"] == typical)
        is_open = row is tables.overall[0] or "reconstructions" in result["pictures"]
        yield f"<details{' open' if is_open else ''}><summary>{_key(tables, row['model'])}</summary>"
        yield _image(plots.learned(result), f"What {row['model']} responds to")
        if "reconstructions" in result["pictures"]:
            yield from _beliefs(result)
        yield "</details>"


def _beliefs(result: Result) -> Iterator[str]:
    yield "<p>The pre-trained first RBM's reconstructions of its input, in standard deviations."
    yield _image(plots.reconstructions(result), "Inputs and their reconstructions")
    yield "<p>Each layer's hidden units that most favour targets: first the input that drives each hardest."
    yield _image(plots.hidden_units(result, "maximizing"), "Hidden units by activation maximization")
    yield "<p>Then the mean of the real inputs, weighted by each unit's activation."
    yield _image(plots.hidden_units(result, "weighted"), "Hidden units by activation-weighted averages")


def _design(tables: Tables, splits: Sequence[Split]) -> Iterator[str]:
    yield "<h2>The splits</h2>"
    if tables.failures:
        yield "<p>These failed. A split on which one model failed is left out for the others too.<ul>"
        yield from (f"<li>{escape('{model} on {split}: {error}'.format(**one))}" for one in tables.failures)
        yield "</ul>"
    rows = []
    for split in splits:
        fit = [run.name for run in split.fit]
        shortened = fit if len(fit) <= 4 else [*fit[:3], f"and {len(fit) - 3} more"]
        rows.append(
            [*map(escape, (split.person, ", ".join(shortened), ", ".join(run.name for run in split.test)))]
        )
    yield _table(["Person", "Fitted on", "Tested on"], rows, "words")


def _table(heads: Sequence[str], rows: Iterable[Sequence[str]], kind: str = "") -> str:
    """The cells are HTML already."""
    head = "".join(f"<th scope=col>{cell}" for cell in heads)
    body = "".join(f"<tr><th scope=row>{row[0]}" + "".join(f"<td>{cell}" for cell in row[1:]) for row in rows)
    return f'<div class="wide"><table class="{kind}"><thead><tr>{head}<tbody>{body}</table></div>'


def _key(tables: Tables, model: str) -> str:
    return f'<span class="key" style="background:{plots.colours(tables)[model]}"></span>{escape(model)}'


def _image(svg: bytes, description: str) -> str:
    source = f"data:image/svg+xml;base64,{base64.b64encode(svg).decode()}"
    return f'<div class="wide"><img alt="{escape(description)}" src="{source}"></div>'


def _count(number: int, one: str, many: str) -> str:
    return f"{number} {one if number == 1 else many}"
