citation: V. Todorov and I. Dimov, Efficient Stochastic Approaches for Multidimensional Integrals in Bayesian Statistics.
sections:
  - title: Reference values
    note: >-
      Example 2 as printed does not have the printed value. With sin² in its exponent it nearly does, so that is
      taken as what was meant, and Table 2 uses it.
    each: {measure: reference, rule: digits}
    claims:
      - {text: Example 1, curve: {problem: example-1}, published: 0.108975}
      - {text: Example 2 as printed, curve: {problem: example-2-printed}, published: 0.7515}
      - {text: Example 2 with sin², curve: {problem: example-2}, published: 0.7515}
      - {text: Example 3, curve: {problem: example-3}, published: 14.808435}
      - {text: Example 4, curve: {problem: example-4}, published: 3.244}

  - title: "Table 1: relative error in 4 dimensions"
    note: >-
      Each published entry is one run; ours is the mean of 10, or the one run of a deterministic method. The
      printed generating vector does not give the FIBO columns. The times of the ADAPT columns suggest many
      more evaluations than N, while ours count every evaluation. Many of our errors in this table are about 10
      times the published ones. The integral is 0.109, so the table may hold absolute errors. Times are not judged.
    each: {measure: error, rule: single run, curve: {problem: example-1}}
    columns: &five
      - {text: CRUDE, curve: {sampler: mean, sequence: random}}
      - {text: ADAPT, curve: {sampler: adaptive, sequence: random}}
      - &fibo {text: FIBO, curve: {sampler: mean, sequence: fibonacci}}
      - &sobol {text: SOBOL, curve: {sampler: mean, sequence: sobol}}
      - &scramble {text: SCRAMBLE, curve: {sampler: mean, sequence: scrambled-sobol}}
    rows:
      - text: "N = 1,490"
        at: 1490
        published: [5.25e-3, 2.08e-4, 1.01e-3, 9.46e-4, 3.78e-3]
        seconds: [0.002, 0.07, 0.004, 0.43, 0.47]
      - text: "N = 10,671"
        at: 10671
        published: [1.83e-3, 2.98e-4, 8.59e-5, 5.28e-4, 6.10e-4]
        seconds: [0.01, 1.09, 0.02, 1.4, 1.59]
      - text: "N = 20,569"
        at: 20569
        published: [6.59e-4, 2.44e-4, 3.89e-5, 3.52e-5, 1.97e-5]
        seconds: [0.02, 1.74, 0.03, 4.32, 4.54]
      - text: "N = 39,648"
        at: 39648
        published: [1.04e-3, 8.26e-5, 3.01e-5, 2.68e-5, 9.67e-6]
        seconds: [0.06, 4.58, 0.07, 7.77, 8.26]
      - text: "N = 147,312"
        at: 147312
        published: [3.78e-3, 7.03e-5, 3.71e-6, 2.29e-6, 1.40e-6]
        seconds: [0.15, 11.98, 0.24, 23.7, 27.91]

  - title: "Table 2: relative error in 7 dimensions"
    each: {measure: error, rule: single run, curve: {problem: example-2}}
    columns: *five
    rows:
      - text: "N = 2,000"
        at: 2000
        published: [6.39e-3, 4.44e-4, 2.81e-3, 5.45e-3, 2.51e-3]
        seconds: [0.14, 1.62, 0.23, 1.04, 1.42]
      - text: "N = 7,936"
        at: 7936
        published: [8.51e-3, 8.04e-4, 1.38e-3, 1.28e-3, 1.16e-3]
        seconds: [0.64, 6.90, 0.87, 2.08, 3.08]
      - text: "N = 15,808"
        at: 15808
        published: [2.58e-3, 1.98e-4, 9.19e-4, 9.65e-4, 7.58e-4]
        seconds: [0.95, 11.26, 1.73, 3.26, 5.89]
      - text: "N = 62,725"
        at: 62725
        published: [2.55e-3, 2.38e-4, 2.78e-5, 5.18e-4, 3.11e-4]
        seconds: [2.54, 29.27, 3.41, 12.3, 15.64]
      - text: "N = 124,946"
        at: 124946
        published: [2.22e-3, 1.47e-4, 6.87e-5, 1.09e-4, 8.22e-5]
        seconds: [6.48, 76.46, 6.90, 25.4, 31.41]

  - title: "Table 3: relative error in 10 dimensions"
    note: >-
      The FIBO column cannot be reproduced as printed. Its sizes are ordinary Fibonacci numbers, not the 10-step
      ones that the text defines, and with them the printed vector puts all points on a plane.
    each: {measure: error, rule: single run, curve: {problem: example-3}}
    columns: *five
    rows:
      - text: "N = 1,597"
        at: 1597
        published: [2.38e-2, 2.43e-3, 4.39e-3, 6.31e-3, 1.46e-3]
        seconds: [0.002, 1.18, 0.003, 0.02, 0.05]
      - text: "N = 17,711"
        at: 17711
        published: [1.61e-2, 8.27e-4, 1.81e-3, 5.31e-4, 1.83e-4]
        seconds: [0.02, 1.07, 0.04, 0.11, 0.21]
      - text: "N = 121,393"
        at: 121393
        published: [8.84e-3, 4.42e-4, 1.20e-3, 1.78e-4, 3.12e-5]
        seconds: [0.15, 9.45, 0.16, 1.21, 1.47]
      - text: "N = 832,040"
        at: 832040
        published: [3.74e-3, 5.48e-5, 1.19e-5, 3.24e-5, 8.25e-6]
        seconds: [0.75, 77.21, 0.70, 12.1, 14.41]
      - text: "N = 3,524,578"
        at: 3524578
        published: [5.12e-3, 8.33e-6, 2.63e-6, 4.57e-6, 7.71e-7]
        seconds: [6.35, 256.37, 6.45, 121.5, 139.1]

  - title: "Table 4: relative error in 30 dimensions"
    note: >-
      The FIBO column cannot be reproduced as printed. Its sizes are powers of two, for which the 30-step lattice
      collapses onto one axis, where the integrand is 0.
    each: {measure: error, rule: single run, curve: {problem: example-4}}
    columns: [*scramble, *sobol, *fibo]
    rows:
      - text: "N = 1,024"
        at: 1024
        published: [5.78e-2, 1.18e-1, 8.81e-1]
        seconds: [0.53, 0.42, 0.02]
      - text: "N = 16,384"
        at: 16384
        published: [1.53e-2, 8.40e-2, 6.19e-1]
        seconds: [5.69, 4.5, 0.14]
      - text: "N = 131,072"
        at: 131072
        published: [1.35e-3, 1.18e-2, 2.78e-1]
        seconds: [42.1, 30.2, 1.16]
      - text: "N = 1,048,576"
        at: 1048576
        published: [6.78e-4, 9.20e-3, 9.86e-2]
        seconds: [243.9, 168, 8.61]

  - title: Claims in the text
    note: Each is a ratio of errors at the largest N of its table, so "2 orders" is 100.
    each: {measure: gain, rule: at least}
    claims:
      - text: In 4 and 7 dimensions, FIBO beats CRUDE by 2 orders or more (smallest)
        curve: {problem: &low [example-1, example-2], sampler: mean, sequence: fibonacci}
        against: &crude {sampler: mean, sequence: random}
        take: min
        published: 100
      - text: In 4 and 7 dimensions, SCRAMBLE beats CRUDE and ADAPT (smallest)
        curve: {problem: *low, sampler: mean, sequence: scrambled-sobol}
        against: {sequence: random}
        take: min
        published: 1
        rule: above
      - text: FIBO and SOBOL are similar in Tables 1 to 3 (median)
        curve: {problem: &three [example-1, example-2, example-3], sampler: mean, sequence: sobol}
        against: {sampler: mean, sequence: fibonacci}
        published: 1
        rule: about
      - {text: ADAPT beats CRUDE in Tables 1 to 3 (smallest), curve: {problem: *three, sampler: adaptive}, against: *crude, take: min, published: 1, rule: above}
      - text: In 30 dimensions, SCRAMBLE beats FIBO by 2 orders
        curve: &thirty {problem: example-4, sampler: mean, sequence: scrambled-sobol}
        against: {sampler: mean, sequence: fibonacci}
        published: 100
      - {text: "In 30 dimensions, SCRAMBLE beats SOBOL by 2 orders", curve: *thirty, against: {sampler: mean, sequence: sobol}, published: 100}

  - title: Past the paper
    note: The paper's best entry at the largest N of each table, against our mean over 10 seeds, learning counted.
    each: {measure: error, rule: below, curve: {sampler: vegas}}
    columns:
      - {text: vegas with scrambled-sobol, curve: {sequence: scrambled-sobol}}
      - {text: vegas with lattice, curve: {sequence: lattice}}
    rows:
      - {text: Table 1, curve: {problem: example-1}, at: 147312, published: [1.40e-6, 1.40e-6]}
      - {text: Table 2, curve: {problem: example-2}, at: 124946, published: [6.87e-5, 6.87e-5]}
      - {text: Table 3, curve: {problem: example-3}, at: 3524578, published: [7.71e-7, 7.71e-7]}
      - {text: Table 4, curve: {problem: example-4}, at: 1048576, published: [6.78e-4, 6.78e-4]}
