topology: {switches: [s1, s2], links: [{ends: [s1, s2], delay: 50ms}]}
scheme: sem
options: {sem: {hold: 1.1}}
groups: {g: {source: h1}}
steps:
  - join: {hosts: [h2]}
  - send: {packets: 8, rate: 2}
