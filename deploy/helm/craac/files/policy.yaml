# The chart's example. Replace it with --set-file policy=policy.yaml.
version: 1

attributes:
  login:
    scale: { min: 1, max: 2 }
    values: { password: 1, otp: 2 }

groups:
  example: { oloa: none, floors: { login: otp } }

rules:
  - { name: anyone-reads-the-example, roles: ["*"], actions: [read], groups: [example] }

# The end marker. While the running policy has it, a file without it counts as unfinished and is not loaded.
...
