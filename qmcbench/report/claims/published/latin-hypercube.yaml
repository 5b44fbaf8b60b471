citation: J. Cheng and M. J. Druzdzel, Latin Hypercube Sampling in Bayesian Networks, 2000.
sections:
  - title: Claims in the text
    note: >-
      A gain is the error with random points over the error with the Latin hypercube, so "75 % lower" is 4.
      A saving is how many times fewer samples reach the error of 10,000 random ones.
    each: {against: {sequence: random}, measure: gain}
    claims:
      - text: "Coma: all three variants beat random (smallest gain at any N)"
        curve: &coma {problem: Coma, sequence: [LHS, 5 × LHS, 20 × LHS]}
        at: all
        take: min
        published: 1
        rule: above
      - {text: "Coma: the largest gain", curve: *coma, at: all, take: max, published: 4, rule: at least}
      - {text: "Coma: the saving", curve: &whole {problem: Coma, sequence: LHS}, measure: saving, published: 5, rule: at least}
      - text: "Coma, N = 10,000: cascading loses little (its error over that of LHS, at worst)"
        curve: *whole
        against: {sequence: [5 × LHS, 20 × LHS]}
        take: max
        published: 1
        rule: about
      - {text: "Coma, N = 1,000: 20 × LHS is worse than LHS (ratio of errors)", curve: *whole, against: {sequence: 20 × LHS}, at: 1000, published: 1, rule: above}
      - {text: "CPCS: the median gain", curve: &cpcs {problem: CPCS, sequence: LHS}, at: all, published: 2, rule: about}
      - {text: "CPCS: the saving", curve: *cpcs, measure: saving, published: 4, rule: at least}
      - {text: "CPCS: 20 × LHS is worse than LHS (median ratio of errors)", curve: *cpcs, against: {sequence: 20 × LHS}, at: all, published: 1, rule: above}
      - text: LHS is always better than random (smallest gain at any N, with and without evidence)
        curve: &all {problem: [Coma, CPCS, Coma/E, CPCS/E], sequence: LHS}
        at: all
        take: min
        published: 1
        rule: above
      - {text: In some case the saving is an order of magnitude, curve: *all, measure: saving, take: max, published: 10, rule: at least}
      - text: "CPCS: blocks of 2,000 are enough (their error over that of LHS, median)"
        curve: {problem: CPCS blocks, sequence: whole}
        against: {sequence: "2,000"}
        at: all
        published: 1
        rule: about
      - {text: "CPCS: the cost of an LHS sample over that of a random one (this depends on the code)", curve: *cpcs, measure: sample cost, published: 1.25, rule: about}
      - {text: "CPCS: LHS still wins in the same time (gain)", curve: *cpcs, measure: gain at equal time, published: 1, rule: above}
