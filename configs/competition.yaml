title: Instances of the UAI inference competitions
description: >-
  The papers' and the lecture's methods against the population sampler and tempering, by N and by time. The error is the
  competitions' measure, the mean Hellinger distance. The population's tables are held to 4,096 entries here, so that its
  look-ahead is not simply exact inference. "qmcbench fetch competition" gets the instances.

optional: true
measure: hellinger
schedule: {start: 250, stop: 16000, factor: 4}
repeats: 5

cases:
  - &bayesian
    network: BN_12
    evidence_file: BN_12.erg.evid.gz
    sampler: [likelihood-weighting, ais-bn]
    sequence: [random, sobol]
  - {<<: *bayesian, sequence: random, sampler: &population {name: population, table_size: 4096, label: population}}

  - &circuit {<<: *bayesian, network: BN_42, evidence_file: BN_42.erg.evid.gz}
  - {<<: *circuit, sequence: random, sampler: *population}

  # Markov networks, which the papers' forward samplers cannot take.
  - {network: Pedigree_11, evidence_file: Pedigree_11.uai.evid, sampler: [gibbs, *population]}
  - {network: [Segmentation_11, Grids_11, DBN_11], sampler: [gibbs, *population, tempering]}

figures:
  - {name: by-samples, title: "The error, by samples"}
  - {name: by-time, title: "The error, by time", x: seconds}
