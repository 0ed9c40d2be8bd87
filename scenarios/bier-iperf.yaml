description: Unmodified iperf streams as IP multicast over BIER. Its receivers join by their kernels' IGMP.
scheme: bier
topology: linear:3
groups:
  video: {source: h1}
steps:
  - exec: &receiver
      host: h2
      command: iperf -s -u -B $P4CAST_GROUP -H $P4CAST_SOURCE -p $P4CAST_PORT
      background: true
      expect: ' 0/ *5\d \(0%\)'   # iperf's own count: none lost of 50 datagrams and its closing ones
  - exec: {<<: *receiver, host: h3}
  - exec: {host: h1, command: iperf -u -c $P4CAST_GROUP -p $P4CAST_PORT -T 32 -l 1000 -n 50000 -b 1M}
