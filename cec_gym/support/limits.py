"""Bounds on input, far above real use, so that a mistake is refused before it fills memory."""

MAX_DEVICES = 20_000
MAX_LINKS = 400_000  # directed
MAX_VERSIONS = 64
MAX_TOPOLOGY_BYTES = 64 * 2**20
MAX_SCENARIO_BYTES = 8 * 2**20
MAX_TRACE_BYTES = 512 * 2**20
MAX_TRACE_STEPS = 20_000_000
MAX_REQUESTS_PER_STEP = 2_000_000
MAX_BUFFER = 100_000
MAX_BUFFER_PLACES = 32_000_000  # links × buffer
# Between these every load, cost and curvature is a finite double.
SMALLEST = 1e-9
LARGEST = 1e12
COEFFICIENTS = 1e-6, 1e6  # of a link's cost
# Observations and rewards are cut off here, so that they are finite in float32.
OBSERVATION_BOUND = 1e30
MOST_HOPS_TO_A_CANDIDATE = 32  # from a site that offloads
