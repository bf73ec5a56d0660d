import os
import signal
import tempfile

from hypothesis import HealthCheck, settings

os.environ.setdefault("OMP_NUM_THREADS", "1")

# A background job starts deaf to Ctrl-C, and the commands under test would inherit that.
signal.signal(signal.SIGINT, signal.default_int_handler)

settings.register_profile(
    "quick",
    max_examples=60,
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("quick")


def pytest_configure(config):
    # The workers inherit the variable, and so share the folder.
    if "TEST_GAINS_FOLDER" not in os.environ:
        folder = tempfile.TemporaryDirectory()
        os.environ["TEST_GAINS_FOLDER"] = folder.name
        config.add_cleanup(folder.cleanup)
