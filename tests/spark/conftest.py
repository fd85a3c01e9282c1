import pytest

from sandbox.nodes_python import FOR_SPARK, make_python

QUICK_JVM = "-XX:TieredStopAtLevel=1"


@pytest.fixture(scope="session")
def executors_python(tmp_path_factory):
    """It has what PySpark's Arrow functions need, and no more."""
    return make_python(tmp_path_factory.mktemp("python"), FOR_SPARK)


@pytest.fixture(scope="session")
def spark(spark_home, executors_python, moto_endpoint):
    """The user's own session, with two executors in processes of their own."""
    from pyspark.sql import SparkSession

    settings = {"spark.ui.enabled": "false", "spark.ui.showConsoleProgress": "false", "spark.executor.memory": "600m"}
    settings |= {"spark.driver.extraJavaOptions": QUICK_JVM, "spark.executor.extraJavaOptions": QUICK_JVM}
    settings |= {"spark.sql.ansi.enabled": "true", "spark.driver.maxResultSize": "8m"}
    settings |= {
        "spark.executorEnv.AWS_ENDPOINT_URL": moto_endpoint,
        "spark.executorEnv.AWS_EC2_METADATA_DISABLED": "true",
    }
    with pytest.MonkeyPatch.context() as patch:
        patch.setenv("PYSPARK_PYTHON", str(executors_python))
        session = SparkSession.builder.master("local-cluster[2,1,2048]").config(map=settings).getOrCreate()
    yield session
    session.stop()
