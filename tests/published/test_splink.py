"""The recipes from Splink's predictions to clusters, against Splink's own clusters."""

import random

import pandas as pd
import pytest
import splink
import splink.comparison_library as cl

from helpers import mrgraph_cli, parse_output


def people(seed):
    """Made-up records, of which many are copies with one field changed. Each table counts its ids from 0."""
    rng = random.Random(seed)
    rows = [{"name": f"n{n % 70}", "town": f"t{n % 9}", "born": f"y{n % 41}"} for n in rng.choices(range(150), k=120)]
    for row in rng.sample(rows, 40):
        row[rng.choice(["town", "born"])] = f"x{rng.randrange(99)}"
    return pd.DataFrame(rows).rename_axis("unique_id").reset_index()


def groups(labels):
    return {frozenset(members) for members in pd.Series(labels).groupby(lambda name: labels[name]).groups.values()}


@pytest.mark.parametrize("tables", [["crm"], ["crm", "web"]])
def test_the_clusters_are_splinks(tables, tmp_path):
    frames = {name: people(seed) for seed, name in enumerate(tables)}
    settings = splink.SettingsCreator(
        link_type="link_and_dedupe" if tables[1:] else "dedupe_only",
        probability_two_random_records_match=0.001,
        comparisons=[cl.ExactMatch(field) for field in ("name", "town", "born")],
        blocking_rules_to_generate_predictions=[splink.block_on("name"), splink.block_on("born")],
    )
    database = splink.DuckDBAPI()
    linker = splink.Linker(
        [database.register(frame, dataset_display_name=name) for name, frame in frames.items()], settings
    )
    predictions = linker.inference.predict()
    clusters = linker.clustering.cluster_pairwise_predictions_at_threshold(predictions, 0.95).as_pandas_dataframe()
    predictions.as_pandas_dataframe().to_csv(tmp_path / "predictions.csv", index=False)

    records = pd.concat([frame.assign(source_dataset=name) for name, frame in frames.items()])
    records.drop(columns=[] if tables[1:] else "source_dataset").to_csv(tmp_path / "records.csv", index=False)
    ends = "source_dataset_l+unique_id_l,source_dataset_r+unique_id_r" if tables[1:] else "unique_id_l,unique_id_r"
    run = mrgraph_cli(
        *("components", "predictions.csv", "--columns", f"{ends},match_probability"),
        *("--min-weight", 0.95, "--vertices", "records.csv"),
        cwd=tmp_path,
    )
    names = (clusters.source_dataset + ":" if tables[1:] else "") + clusters.unique_id.astype(str)
    theirs = groups(dict(zip(names, clusters.cluster_id, strict=True)))
    assert 20 < len(theirs) < len(records) - 20
    assert groups(parse_output(run.stdout, str)) == theirs
    without_flags = mrgraph_cli("components", "predictions.csv", cwd=tmp_path)
    assert (f"--columns {ends}" if tables[1:] else "'unique_id_l' -> 'unique_id_r'") in without_flags.stderr
