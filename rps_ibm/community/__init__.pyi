from ._community import Community as Community
from ._equilibria import Equilibrium as Equilibrium
from ._structural import Structure as Structure
from ._structural import structural as structural
from ._trajectory import Trajectory as Trajectory
from ._triplets import OutcomeMap as OutcomeMap
from ._triplets import classify_triplets as classify_triplets
from ._triplets import outcome_shares as outcome_shares
