description: Every host on Abilene joins one stream within half a second.
topology: abilene
scheme: bier
workload: {kind: flash-crowd, within: 500ms, duration: 2s, rate: 50}
