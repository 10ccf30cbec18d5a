from regime_engine.symbolic.free_inputs import is_input as is_input
from regime_engine.symbolic.free_inputs import is_unsettled as is_unsettled
