description: Viewers on a tree change among four channels, by popularity or to the next one.
topology: tree:3,2
scheme: pim-ssm
workload: {kind: zapping, channels: 4, zipf: 1, adjacent: 50%, stay: 1.5s, duration: 3s, rate: 20}
