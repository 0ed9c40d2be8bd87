topology: {switches: [s1, s2, s3], links: [{ends: [s1, s2], cost: 1.0e-9}, {ends: [s2, s3], cost: 1.0e+9}]}
scheme: unicast
groups: {g: {source: h1}}
steps:
  - join: {hosts: [h3]}
  - send: {packets: 2}
