# snakemake --cores 2 --configfile config/examples/three_marks.yaml
sweeps:
  three_marks:
    model: resources/models/three_marks.yaml
    parameters:
      k_b: {start: 6, stop: 18, step: 2}
    methods: [binomial, master]
