"""Where a value comes from, and what it goes into: `explain`, `impact` and the networkx graph."""
