# Abilene, the Internet2 backbone: 11 switches and 14 links.
# From the Internet Topology Zoo (Knight, Nguyen, Falkner, Bowden and Roughan, doi:10.1109/JSAC.2011.111002;
# CC BY 4.0), by way of topohub's map topozoo/Abilene. The hosts are added, one a switch.
name: abilene
switches:
  - New York
  - Chicago
  - Washington DC
  - Seattle
  - Sunnyvale
  - Los Angeles
  - Denver
  - Kansas City
  - Houston
  - Atlanta
  - Indianapolis
hosts:
  h1: New York
  h2: Chicago
  h3: Washington DC
  h4: Seattle
  h5: Sunnyvale
  h6: Los Angeles
  h7: Denver
  h8: Kansas City
  h9: Houston
  h10: Atlanta
  h11: Indianapolis
links:
  - [New York, Chicago]
  - [New York, Washington DC]
  - [Chicago, Indianapolis]
  - [Washington DC, Atlanta]
  - [Seattle, Sunnyvale]
  - [Seattle, Denver]
  - [Sunnyvale, Los Angeles]
  - [Sunnyvale, Denver]
  - [Los Angeles, Houston]
  - [Denver, Kansas City]
  - [Kansas City, Houston]
  - [Kansas City, Indianapolis]
  - [Houston, Atlanta]
  - [Atlanta, Indianapolis]
geographic: true
positions:
  New York: [-74.01, 40.71]
  Chicago: [-87.65, 41.85]
  Washington DC: [-77.04, 38.9]
  Seattle: [-122.33, 47.61]
  Sunnyvale: [-122.04, 37.37]
  Los Angeles: [-118.24, 34.05]
  Denver: [-104.98, 39.74]
  Kansas City: [-94.63, 39.11]
  Houston: [-95.36, 29.76]
  Atlanta: [-84.39, 33.75]
  Indianapolis: [-86.16, 39.77]
