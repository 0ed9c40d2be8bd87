description: Members of four groups come and go at random on a ring, while one link fails and comes back.
topology:
  switches: [s1, s2, s3, s4, s5]
  links: [[s1, s2], [s2, s3], [s3, s4], [s4, s5], [s5, s1]]
scheme: source-multicast
workload:
  kind: churn
  groups: 4
  members: 2
  zipf: 1
  stay: 3s
  duration: 3s
  rate: 10
  failures: {every: 3s, lasting: 1s}
