description: Unmodified iperf streams over SDUM. The source's agent relays it, and receivers get plain UDP.
scheme: sdum
topology: linear:3
groups:
  video: {source: h1}
steps:
  - exec: &receiver
      host: h2
      command: iperf -s -u -p $P4CAST_PORT
      background: true
      expect: ' 0/ *5\d \(0%\)'   # iperf's own count: none lost of 50 datagrams and its closing ones
  - exec: {<<: *receiver, host: h3}
  - join: {hosts: [h2, h3], socket: false}   # the port is iperf's
  - exec: {host: h1, command: iperf -u -c 127.0.0.1 -p $P4CAST_RELAY -l 1000 -n 50000 -b 1M --no-udp-fin}
