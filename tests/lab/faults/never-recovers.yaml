topology:
  switches: [s1, s2, s3, s4]
  hosts: {h1: s1, h2: s4}
  links: [[s1, s2], [s2, s3], [s3, s4], [s1, s4]]
scheme: bier
options: {bier: {ttl: 2}}
groups: {g: {source: h1}}
steps:
  - join: {hosts: [h2]}
  - send: {packets: 500, rate: 100, background: true}
  - wait: 0.5
  - fail: {link: [s1, s4]}
