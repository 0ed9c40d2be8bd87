topology:
  switches: [s1, s2, s3, s4]
  hosts: {h1: s1, h2: s4}
  links: [{ends: [s1, s2], loss: 0.2}, {ends: [s2, s3], loss: 0.2}, {ends: [s3, s4], loss: 0.2}]
scheme: bier
seed: 6
groups: {g: {source: h1}}
steps:
  - join: {hosts: [h2]}
  - send: {packets: 600, rate: 10}
