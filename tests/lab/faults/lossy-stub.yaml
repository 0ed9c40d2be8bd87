topology:
  switches: [s1, s2, s3, s4, x]
  hosts: {h1: s1, h2: s4}
  links: [[s1, s2], [s2, s3], [s3, s4], {ends: [s1, x], loss: 1}]
scheme: bier
options: {bier: {ttl: 1}}
groups: {g: {source: h1}}
steps:
  - join: {hosts: [h2]}
  - send: {packets: 1000}
