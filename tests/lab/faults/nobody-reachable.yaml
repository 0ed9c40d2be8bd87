topology: {switches: [a, b, c], links: [[b, c]]}
scheme: bier
groups: {g: {source: h1}}
steps:
  - join: {hosts: all}
  - send: {packets: 10}
