# snakemake --cores 2 --configfile config/examples/asymmetric.yaml
sweeps:
  asymmetric:
    model: resources/models/asymmetric.yaml
    parameters:
      k_a: {start: 3.5, stop: 10, step: 0.125}
    methods: [analytic, gaussian, binomial, master]
