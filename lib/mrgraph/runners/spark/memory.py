"""The memory that Python has in an executor, beside the JVM's heap: what to ask for, and what a session has."""

from typing import Any, NamedTuple

from mrgraph import progress
from mrgraph.errors import require
from mrgraph.graph.partitions import FULL_TASK_MEGABYTES
from mrgraph.machine import free_memory
from mrgraph.runners.spark.connect import is_connect
from mrgraph.runners.spark.settings import megabytes_in, setting
from mrgraph.threads import uninterrupted

_HEAP = "spark.executor.memory"
_CORES = "spark.executor.cores"
_OVERHEAD = "spark.executor.memoryOverhead"
_FACTOR = "spark.executor.memoryOverheadFactor"
_PYTHONS_LIMIT = "spark.executor.pyspark.memory"
_MASTERS_OVERHEAD = "spark.yarn.am.memoryOverhead"
# These apply where the usual factor is not set. EMR sets the first, and Kubernetes the second, to 0.4 for Python.
_OTHER_FACTORS = {"yarn": "spark.yarn.executor.memoryOverheadFactor", "k8s": "spark.kubernetes.memoryOverheadFactor"}

_PYTHONS_MEGABYTES = 2048  # A task on a default partition needs up to 1.6 GB.
_LEAST_TASK_MEGABYTES = 512  # Spark's default overhead is less, but a JVM seldom fills its heap.
_MASTERS_MEGABYTES = 1536  # Its usual heap is 512 MB.


class ExecutorsMemory(NamedTuple):
    """The megabytes that Python has in an executor."""

    for_each_task: int = FULL_TASK_MEGABYTES
    for_one_task: int = FULL_TASK_MEGABYTES  # That is while no other task runs there.


def executors_memory(spark: Any) -> ExecutorsMemory:
    """Return the memory that Python has in an executor.

    Where Spark sets no limit or does not say, it is what the manual asks executors to have.
    """
    master = setting(spark, "spark.master")
    cores = int(setting(spark, _CORES) or 1)
    if is_connect(spark) or not master.startswith(("local", "yarn", "k8s")):
        return ExecutorsMemory()
    if limit := megabytes_in(setting(spark, _PYTHONS_LIMIT)):
        share = max(limit // cores, _LEAST_TASK_MEGABYTES)
        return ExecutorsMemory(share, share)
    if master.startswith("local"):
        return ExecutorsMemory(for_one_task=max(free_memory() * 3 // 4 >> 20, _LEAST_TASK_MEGABYTES))
    other_factor = _OTHER_FACTORS[master.partition(":")[0]]
    factor = float(setting(spark, _FACTOR) or setting(spark, other_factor) or 0.1)
    by_factor = round(factor * megabytes_in(setting(spark, _HEAP)))
    overhead = megabytes_in(setting(spark, _OVERHEAD)) or by_factor
    return ExecutorsMemory(max(overhead // cores, _LEAST_TASK_MEGABYTES), max(overhead, _LEAST_TASK_MEGABYTES))


def on_yarn(users: dict[str, str]) -> dict[str, str]:
    """Return the sizes for a session that we start on YARN, given the settings of the user and the cluster."""
    # YARN counts a JVM's virtual memory, which is more than the master's usual container allows.
    sizes = {} if _MASTERS_OVERHEAD in users else {_MASTERS_OVERHEAD: "1g"}
    if users.keys() & {_OVERHEAD, _FACTOR, _PYTHONS_LIMIT, "spark.yarn.executor.memoryOverhead"}:
        return sizes
    heap = megabytes_in(users.get(_HEAP, "1g"))
    overhead = _PYTHONS_MEGABYTES * int(users.get(_CORES, 1))
    largest = uninterrupted(_largest_container)
    if largest and heap + overhead > largest:
        # EMR, for one, gives executors a heap that fills a node. Our work needs that memory outside the JVM.
        container = max(largest - _MASTERS_MEGABYTES, largest * 3 // 4)  # The master may be on the only node.
        overhead = min(overhead, container * 2 // 3)
        heap = min(heap, container - overhead)
        sizes[_HEAP] = f"{heap}m"
        progress.say(
            "to fit YARN's containers, each executor gets a heap of %d MB, and %d MB for Python", heap, overhead
        )
    return sizes | {_OVERHEAD: f"{overhead}m"}


def _largest_container() -> int:
    """Ask YARN through this process's JVM. It is 0 if that fails, and then Spark will say what is wrong."""
    pyspark = require("pyspark", "spark")
    try:
        apache = pyspark.SparkContext._jvm.org.apache
        hadoop = apache.spark.deploy.SparkHadoopUtil.get().newConfiguration(pyspark.SparkConf()._jconf)
        configuration = apache.hadoop.yarn.conf.YarnConfiguration(hadoop)
        configuration.set("yarn.resourcemanager.connect.max-wait.ms", "1000")
        configuration.set("yarn.resourcemanager.connect.retry-interval.ms", "500")
        client = apache.hadoop.yarn.client.api.YarnClient.createYarnClient()
        client.init(configuration)
        client.start()
        try:
            offer = client.createApplication().getNewApplicationResponse()
            return offer.getMaximumResourceCapability().getMemorySize()
        finally:
            client.stop()
    except Exception:
        return 0
