# A service: reports a made-up temperature every two seconds, and keeps the last hundred.
#
#   xs append ./store xs.service.weather.create < examples/weather.nu
#   xs cat ./store --follow --topic weather.reading
{
  return_options: {suffix: ".reading", ttl: "last:100"}
  run: {||
    generate {|celsius|
      sleep 2sec
      {out: {celsius: $celsius}, next: ($celsius + (random float (-0.5)..0.5) | math round --precision 1)}
    } 18.0
  }
}
