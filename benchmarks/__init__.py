"""Speed and memory, each beside a yardstick measured in the same run. See docs/performance.md."""
