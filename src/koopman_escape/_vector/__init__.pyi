from .graph import Graph as Graph
from .symbols import UntraceableError as UntraceableError
from .tracing import trace as trace
