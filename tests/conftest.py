import os

from hypothesis import HealthCheck, settings

os.environ["MPLBACKEND"] = "Agg"

# No deadline, because the first example may have to compile a kernel.
settings.register_profile(
    "seeded",
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("seeded")
