"""The numbers that steer a run. Every language and both back ends take them from here."""

NEAR = 1e-13  # of the largest time: two times that differ by less are the same time
ROUND_OFF = 1e-12  # under a root, a negative number smaller than this counts as zero

# Adaptive steps
RTOL = 1e-8
ATOL = 1e-20  # for a compartment that is still empty, or that can be emptied
TINY = 1e-308  # the absolute tolerance of a compartment that cannot reach zero, once it has been entered
SAFETY = 0.9  # the part of the longest allowed step that is tried
SHRINK, GROW = 0.2, 5.0  # the most by which one step may differ from the one before
FAR_SMALLER = 1e-6  # a compartment below this share of the largest may be disturbed by its round-off
NUDGE = 1e-13  # the relative change of the state that shows by how much
STIFFNESS_EVERY = 25  # steps between two tests for stiffness
STIFF_TESTS = 4  # a run is stiff after so many positive tests in a row
SMALLEST_PIVOT = 1e-3  # of 1/(gamma*h), in a Rosenbrock step
INNER_POINT = 0.4  # where in such a step the dense output is tested; not the middle, where an odd error vanishes
INNER_SHARE = 0.1  # how much of the error there counts towards the error of the step

# Conditions and events
LOOKS = 8  # points in an adaptive step at which the conditions are tested
BISECTIONS = 60
BRIEF = 1e4  # times `near`: a stretch between two restarts that is shorter than this is brief
BRIEF_STRETCHES = 100  # more in a row mean that a condition switches without end
FIRINGS = 1000  # of each event, at one time

# The size of a run
FIXED_STEPS = 10_000_000
RESTARTS = 1_000_000
VALUES = 50_000_000  # rows times columns

# Signs of trouble
ROUGH = 0.02  # of the state's size: a fixed step that ends further than this from two half steps is suspect
LOST, PRESENT = 10.0, 1e6  # times atol: below the first a value has no correct digit, and above the second it has many
