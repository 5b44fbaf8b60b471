title: Low-discrepancy sequences in Bayesian networks
description: >-
  Figures 1 and 3 to 8 and Table 1 of Cheng and Druzdzel (UAI 2000). The paper's Sobol sequence is
  sobol-searched. The curves here are for one node order, one search and one case of evidence, and the verdicts
  are over many.
claims: low-discrepancy

sampler: logic
sequence:
  - random
  - halton
  - {name: sobol, directions: searched, label: sobol-searched}
  - {name: sobol, label: sobol-joe-kuo}
  - faure
  - {name: sobol, directions: random, label: sobol-random}
schedule: {start: 250, stop: 256000, factor: 2}
repeats: 20

cases:
  - network:
      - {name: coma, label: Coma}
      - {name: asia, label: Asia}
      - {name: alarm, label: ALARM}
      - {name: hailfinder, label: Hailfinder}
  - {name: CPCS, network: cpcs179, optional: true}

  # AIS-BN learns once for a problem, so every sequence draws from the same frozen proposal.
  - name: CPCS/E
    network: cpcs179
    optional: true
    random_evidence: {count: 20, among: leaves}
    sampler: ais-bn

  # Not in the paper: large networks that run without CPCS.
  - network: [{name: andes, label: ANDES}, {name: hepar2, label: Hepar II}]
    repeats: 10
  - network: [{name: andes, label: ANDES/E}, {name: hepar2, label: Hepar II/E}]
    random_evidence: {count: 20, among: leaves}
    sampler: ais-bn
    repeats: 10

figures:
  - {name: figure-1, title: "Figure 1: random and Sobol points", x: points, sequence: [random, sobol]}
  - {name: figure-3, title: "Figure 3: Coma", problem: Coma, sampler: logic}
  - {name: figure-4, title: "Figure 4: Asia", problem: Asia, sampler: logic}
  - {name: figure-5, title: "Figure 5: ALARM", problem: ALARM, sampler: logic}
  - {name: figure-6, title: "Figure 6: Hailfinder", problem: Hailfinder, sampler: logic}
  - {name: figure-7, title: "Figure 7: CPCS", problem: CPCS, sampler: logic}
  - {name: figure-8, title: "Figure 8: CPCS with 20 findings, AIS-BN", problem: CPCS/E, sampler: ais-bn}
  - {name: other-networks, title: ANDES and Hepar II, problem: [ANDES, ANDES/E, Hepar II, Hepar II/E]}
