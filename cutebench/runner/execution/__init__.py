"""One run inside a worker: counted, timed, limited and judged."""
