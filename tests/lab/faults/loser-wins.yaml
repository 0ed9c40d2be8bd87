topology: abilene
groups: {video: {source: h1}}
steps:
  - join: {hosts: [h4, h6, h9]}
  - send: {packets: 500, background: true}
  - wait: 0.1
  - fail: {link: [Kansas City, Denver]}
