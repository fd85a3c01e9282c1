"""What a Spark user would run otherwise, as a whole process: spark_peers.py PEER GRAPH OUTPUT STEPS|JARS [ALGORITHM]"""

import sys
from collections.abc import Callable
from typing import Any

MASTER, PARTITIONS = "local[2]", 8
PROPAGATION_STEPS, HOPS = 5, 10


def session(**more: str) -> Any:
    from pyspark.sql import SparkSession

    settings = {"spark.ui.enabled": "false", "spark.ui.showConsoleProgress": "false", "spark.driver.memory": "12g"}
    settings |= {"spark.sql.shuffle.partitions": str(PARTITIONS), **more}
    return SparkSession.builder.master(MASTER).config(map=dict(settings)).getOrCreate()


def graphx(graph: str, output: str, steps: str) -> None:
    spark = session()
    java = spark._jvm.org.apache.spark
    level = java.storage.StorageLevel.MEMORY_ONLY()
    loaded = java.graphx.GraphLoader.edgeListFile(spark._jsc.sc(), graph, False, PARTITIONS, level, level)
    loaded.ops().staticPageRank(int(steps), 0.15).vertices().saveAsTextFile(output)
    spark.stop()


def graphframes(graph: str, output: str, jars: str, algorithm: str) -> None:
    """Its default methods, through its own classes in the JVM."""
    spark = session(**{"spark.driver.extraClassPath": jars.replace(",", ":")})
    spark.sparkContext.setCheckpointDir(f"{output}-checkpoints")
    edges = spark.read.csv(graph, sep="\t", schema="src long, dst long")
    if algorithm == "cores":  # It would count loops and repeats.
        edges = edges.where("src != dst").selectExpr("least(src, dst) src", "greatest(src, dst) dst").distinct()
    frame = spark._jvm.org.graphframes.GraphFrame.fromEdges(edges._jdf)
    runs: dict[str, Callable[[], Any]] = {
        "components": lambda: frame.connectedComponents(),
        "scc": lambda: frame.stronglyConnectedComponents().maxIter(2**31 - 1),
        "cores": lambda: frame.kCore(),
        "triangles": lambda: frame.triangleCount(),
        "communities": lambda: frame.labelPropagation().maxIter(PROPAGATION_STEPS),
        "harmonic": lambda: frame.hyperANF().setNHops(HOPS).setLgNomEntries(7),
    }
    result = runs[algorithm]().run()
    if algorithm == "harmonic":  # It gives a sketch for each distance, which text cannot hold.
        result.write().parquet(output)
    else:
        result.write().csv(output)
    spark.stop()


if __name__ == "__main__":
    peers: dict[str, Callable[..., None]] = {"graphx": graphx, "graphframes": graphframes}
    peers[sys.argv[1]](*sys.argv[2:])
