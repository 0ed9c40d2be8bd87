topology:
  switches: [s1, s2, s3, s4, x]
  hosts: {h1: s1, h2: s4}
  links: [[s1, s2], [s2, s3], [s3, s4], [s1, x]]
scheme: bier
options: {bier: {ttl: 1}}
groups: {g: {source: h1}}
steps:
  - join: {hosts: [h2]}
  - send: {packets: 4000, background: true}
  - fail: {link: [s1, x]}
