from .statistics import exponentiality as exponentiality
from .statistics import mean_time as mean_time
from .statistics import survival_curve as survival_curve
