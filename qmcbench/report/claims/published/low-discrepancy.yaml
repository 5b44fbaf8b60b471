citation: >-
  J. Cheng and M. J. Druzdzel, Computational Investigation of Low-Discrepancy Sequences in Simulation
  Algorithms for Bayesian Networks, UAI 2000.
sections:
  - title: "Table 1: α"
    note: >-
      Ours is for the depth-first node order. Our range is over 20 random node orders or, for random points,
      over sets of 10 runs, as the paper averaged. The paper's Sobol figure stands beside both kinds of direction
      numbers. Its CPCS evidence is not published, so CPCS/E is another case of 20 findings. The rule looks at the
      range alone, so a claim can fail although the depth-first order comes near it.
    each: {measure: alpha, rule: in spread, spread: {sampler: random-orders}}
    columns:
      - {text: random, curve: {sequence: random}, spread: {}, runs: 10}
      - {text: Halton, curve: {sequence: halton}}
      - {text: Sobol (searched), curve: {sequence: sobol-searched}}
      - {text: Sobol (Joe–Kuo), curve: {sequence: sobol-joe-kuo}}
      - {text: Faure, curve: {sequence: faure}}
    rows:
      - {text: Coma, curve: {problem: Coma, sampler: logic}, published: [0.46, 0.87, 0.88, 0.88, 0.82]}
      - {text: Asia, curve: {problem: Asia, sampler: logic}, published: [0.49, 0.76, 0.90, 0.90, 0.74]}
      - {text: ALARM, curve: {problem: ALARM, sampler: logic}, published: [0.51, 0.74, 0.65, 0.65, 0.72]}
      - {text: Hailfinder, curve: {problem: Hailfinder, sampler: logic}, published: [0.50, 0.69, 0.64, 0.64, 0.53]}
      - {text: CPCS, curve: {problem: CPCS, sampler: logic}, published: [0.51, 0.74, 0.71, 0.71, 0.57]}
      - {text: CPCS/E, curve: {problem: CPCS/E, sampler: ais-bn}, published: [0.50, 0.82, 0.61, 0.61, 0.70]}

  - title: Claims in the text
    note: >-
      A gain is the error with random points over the error with the sequence; the paper's "372 %" is read as
      3.72. A saving is how many times fewer samples reach the same error. Sobol means the searched numbers.
    each: {against: {sampler: &plain [logic, ais-bn], sequence: random}}
    claims:
      - text: "Coma and Asia, N = 8,000: the smallest gain of the three sequences"
        curve: &small {problem: [Coma, Asia], sampler: logic, sequence: &three [halton, sobol-searched, faure]}
        measure: gain
        at: 8000
        take: min
        published: 11
        rule: at least
      - {text: "Coma and Asia: the median saving on 256,000 random samples", curve: *small, measure: saving, published: 64, rule: at least}
      - text: "Hailfinder and CPCS: Faure is worse than random (median gain)"
        curve: {problem: &large [Hailfinder, CPCS], sampler: logic, sequence: faure}
        measure: gain
        at: all
        published: 1
        rule: below
      - text: "Hailfinder and CPCS: Halton is worse than random at N = 250 (largest gain)"
        curve: &halton {problem: *large, sampler: logic, sequence: halton}
        measure: gain
        at: 250
        take: max
        published: 1
        rule: below
      - {text: "Hailfinder and CPCS: Halton has caught up at N = 256,000 (smallest gain)", curve: *halton, measure: gain, take: min, published: 1, rule: above}
      - text: "Hailfinder and CPCS: Halton's α is above Faure's (smallest gap)"
        curve: *halton
        against: {sampler: logic, sequence: faure}
        measure: alpha gap
        take: min
        published: 0
        rule: above
      - text: "Hailfinder and CPCS: Sobol beats Halton and Faure (median ratio of errors)"
        curve: {problem: *large, sampler: logic, sequence: sobol-searched}
        against: &rivals {sampler: *plain, sequence: [halton, faure]}
        measure: gain
        at: all
        published: 1
        rule: above
      - text: Sobol beats random on all five networks (smallest gain at any N)
        curve: {problem: &five [Coma, Asia, ALARM, Hailfinder, CPCS], sampler: logic, sequence: sobol-searched}
        measure: gain
        at: all
        take: min
        published: 1
        rule: above
      - text: Every sequence has a higher α than random (smallest gap)
        curve: {problem: [Coma, Asia, ALARM, Hailfinder, CPCS, CPCS/E], sampler: *plain, sequence: *three}
        measure: alpha gap
        take: min
        published: 0
        rule: above
      - text: "CPCS, N = 8,000: Sobol's gain"
        curve: &cpcs {problem: CPCS, sampler: logic, sequence: sobol-searched}
        measure: gain
        at: 8000
        published: 3.72
        rule: about
      - {text: "CPCS: Sobol's saving on 256,000 random samples", curve: *cpcs, measure: saving, published: 16, rule: about}
      - {text: "CPCS: Sobol's gain is as much as 3.5 (largest at any N)", curve: *cpcs, measure: gain, at: all, take: max, published: 3.5, rule: at least}
      - {text: "CPCS: Sobol's saving in time at the same error", curve: *cpcs, measure: time saving, published: 15, rule: at least}
      - text: "CPCS/E, N = 8,000: Sobol's gain"
        curve: &evidence {problem: CPCS/E, sampler: ais-bn, sequence: sobol-searched}
        measure: gain
        at: 8000
        published: 2.93
        rule: about
      - {text: "CPCS/E: Sobol's saving on 256,000 random samples", curve: *evidence, measure: saving, published: 8, rule: at least}
      - {text: "CPCS/E: Sobol beats Halton and Faure (median ratio of errors)", curve: *evidence, against: *rivals, measure: gain, at: all, published: 1, rule: above}
      - text: Searched direction numbers beat random ones on the three larger networks (median ratio of errors)
        curve: {problem: [ALARM, Hailfinder, CPCS], sampler: logic, sequence: sobol-searched}
        against: {sampler: logic, sequence: sobol-random}
        measure: gain
        at: all
        published: 1
        rule: above
      - text: The cost of a Sobol point over that of a random one (this depends on the code)
        curve: {problem: [ALARM, Hailfinder], sampler: logic, sequence: sobol-searched}
        measure: point cost
        published: 0.43
        rule: about
      - text: The cost of a Faure point over that of a random one (this depends on the code)
        curve: {problem: [ALARM, Hailfinder], sampler: logic, sequence: faure}
        measure: point cost
        published: 0.71
        rule: about
