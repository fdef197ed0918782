"""Speed, memory and savings, measured beside peers. See docs/performance.md."""
