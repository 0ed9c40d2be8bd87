topology:
  switches: [s1, s2, s3, x, y]
  hosts: {h1: s1, h2: s3}
  links: [[s1, s2], [s2, s3], {ends: [s1, x], delay: 500ms}, {ends: [s1, y], delay: 500ms}]
scheme: bier
options: {bier: {ttl: 1}}
groups: {g: {source: h1}}
steps:
  - join: {hosts: [h2]}
  - send: {packets: 2000, background: true}
  - wait: 1.9
  - leave: {hosts: [h2]}
