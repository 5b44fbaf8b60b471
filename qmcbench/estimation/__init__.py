"""From runs of a sampler to an answer with an error bar: rounds, stopping, intervals and trust."""
