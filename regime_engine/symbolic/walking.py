from regime_engine.symbolic.translation import LABELS as LABELS
from regime_engine.symbolic.translation import Walk as Walk
from regime_engine.symbolic.translation import present as present
from regime_engine.symbolic.translation import spelled_out as spelled_out
