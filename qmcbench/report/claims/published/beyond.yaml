citation: These are qmcbench's own targets, so the Published column holds the target.
sections:
  - title: The population sampler without evidence
    note: A gain is the error of logic sampling with random points over the population's, at N = 256,000.
    each: {against: {sampler: logic, sequence: random}, rule: at least, curve: {sampler: population}}
    columns:
      - {text: α, curve: {}, measure: alpha}
      - {text: gain, curve: {}, measure: gain}
    rows:
      - {text: ALARM, curve: {problem: ALARM}, published: [0.85, 80]}
      - {text: Hailfinder, curve: {problem: Hailfinder}, published: [0.85, 80]}
      - {text: Hepar II, curve: {problem: Hepar II}, published: [0.85, 80]}
      - {text: CPCS, curve: {problem: CPCS}, published: [0.85, 80]}
  - title: Wide networks, and evidence
    claims:
      - text: ANDES, gain
        curve: {problem: ANDES, sampler: population}
        against: &random {sampler: logic, sequence: random}
        measure: gain
        published: 40
        rule: at least
      - text: Munin1 and Link, the smallest gain at any N
        curve: {problem: [Munin1, Link], sampler: population}
        against: *random
        measure: gain
        at: all
        take: min
        published: 1
        rule: above
      - text: CPCS with 20 findings, the median gain over AIS-BN with random points, in 10 cases
        curve:
          sampler: population
          problem: ["CPCS/E #0", "CPCS/E #1", "CPCS/E #2", "CPCS/E #3", "CPCS/E #4",
                    "CPCS/E #5", "CPCS/E #6", "CPCS/E #7", "CPCS/E #8", "CPCS/E #9"]
        against: {sampler: ais-bn, sequence: random}
        measure: gain
        published: 20
        rule: at least
