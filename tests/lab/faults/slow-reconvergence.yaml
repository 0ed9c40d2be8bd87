topology: ring:3
scheme: bier
reconvergence: 150
groups: {g: {source: h1}}
steps:
  - join: {hosts: [h3]}
  - fail: {link: [s1, s3]}
  - send: {packets: 2}
