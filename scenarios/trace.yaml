description: The joins and leaves in a CSV file are played on a line of five switches.
topology: linear:5
scheme: pim-ssm
groups:
  news: {source: h1}
  sport: {source: h5}
workload: {kind: trace, file: viewers.csv, rate: 20}
