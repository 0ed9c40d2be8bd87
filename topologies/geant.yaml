# GÉANT in 2012: 37 switches, named by country, and 58 links. The Zoo's own file has three more
# (UA, MD and BY, each on one link), which have no coordinates and which topohub leaves out.
# From the Internet Topology Zoo (Knight, Nguyen, Falkner, Bowden and Roughan, doi:10.1109/JSAC.2011.111002;
# CC BY 4.0), by way of topohub's map topozoo/Geant2012. The hosts are added, one a switch.
name: geant
switches:
  - NL
  - BE
  - DK
  - PL
  - DE
  - CZ
  - LU
  - FR
  - CH
  - IT
  - BG
  - RO
  - TR
  - GR
  - CY
  - IL
  - MT
  - MK
  - ME
  - HU
  - SK
  - PT
  - ES
  - RS
  - HR
  - SL
  - AT
  - LT
  - RU
  - IS
  - IE
  - UK
  - "NO"
  - SE
  - FI
  - EE
  - LV
hosts:
  h1: NL
  h2: BE
  h3: DK
  h4: PL
  h5: DE
  h6: CZ
  h7: LU
  h8: FR
  h9: CH
  h10: IT
  h11: BG
  h12: RO
  h13: TR
  h14: GR
  h15: CY
  h16: IL
  h17: MT
  h18: MK
  h19: ME
  h20: HU
  h21: SK
  h22: PT
  h23: ES
  h24: RS
  h25: HR
  h26: SL
  h27: AT
  h28: LT
  h29: RU
  h30: IS
  h31: IE
  h32: UK
  h33: "NO"
  h34: SE
  h35: FI
  h36: EE
  h37: LV
links:
  - [NL, BE]
  - [NL, DK]
  - [NL, DE]
  - [NL, UK]
  - [NL, LT]
  - [BE, IE]
  - [DK, IS]
  - [DK, "NO"]
  - [DK, DE]
  - [DK, EE]
  - [DK, SE]
  - [DK, RU]
  - [PL, DE]
  - [PL, CZ]
  - [PL, LT]
  - [DE, CZ]
  - [DE, LU]
  - [DE, CH]
  - [DE, CY]
  - [DE, IL]
  - [DE, AT]
  - [DE, RU]
  - [CZ, SK]
  - [LU, FR]
  - [FR, CH]
  - [FR, ES]
  - [FR, UK]
  - [CH, IT]
  - [CH, ES]
  - [IT, ES]
  - [IT, MT]
  - [IT, AT]
  - [IT, GR]
  - [BG, HU]
  - [BG, MK]
  - [BG, RO]
  - [BG, TR]
  - [BG, GR]
  - [RO, TR]
  - [RO, HU]
  - [GR, AT]
  - [CY, UK]
  - [IL, LT]
  - [ME, HR]
  - [HU, RS]
  - [HU, HR]
  - [HU, SK]
  - [SK, AT]
  - [PT, ES]
  - [PT, UK]
  - [HR, SL]
  - [SL, AT]
  - [LT, LV]
  - [IS, UK]
  - [IE, UK]
  - ["NO", SE]
  - [SE, FI]
  - [EE, LV]
geographic: true
positions:
  NL: [4.89, 52.37]
  BE: [4.35, 50.85]
  DK: [12.57, 55.68]
  PL: [16.97, 52.42]
  DE: [8.68, 50.12]
  CZ: [14.42, 50.09]
  LU: [6.13, 49.61]
  FR: [2.35, 48.85]
  CH: [7.45, 46.95]
  IT: [9.19, 45.46]
  BG: [23.32, 42.7]
  RO: [26.11, 44.43]
  TR: [34.91, 39.06]
  GR: [23.72, 37.98]
  CY: [33.37, 35.17]
  IL: [34.75, 31.5]
  MT: [14.43, 35.91]
  MK: [21.43, 42.0]
  ME: [19.26, 42.44]
  HU: [19.04, 47.5]
  SK: [17.11, 48.15]
  PT: [-9.13, 38.72]
  ES: [-3.7, 40.42]
  RS: [20.47, 44.8]
  HR: [15.98, 45.81]
  SL: [14.51, 46.05]
  AT: [16.37, 48.21]
  LT: [23.9, 54.9]
  RU: [37.62, 55.75]
  IS: [-21.9, 64.14]
  IE: [-6.27, 53.34]
  UK: [-0.13, 51.51]
  "NO": [10.0, 62.0]
  SE: [18.06, 59.33]
  FI: [22.27, 60.45]
  EE: [24.75, 59.44]
  LV: [24.11, 56.95]
