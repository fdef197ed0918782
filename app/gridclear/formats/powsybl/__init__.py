"""CGMES, XIIDM and UCTE models, and RAW's substation data, by way of pypowsybl."""
