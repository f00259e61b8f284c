trial: true
hosts: {prod: {address: 127.0.0.1, tls: true}}
listeners: [{listen: "127.0.0.1:2323", intercept: redirect}]
rules: [{name: all, device: "WH{001..250}", password: strip}]
leases:
  redis:
    url: rediss://site:@master/2
    password_file: secret
    tls: {ca: ca.pem}
    sentinels: [127.0.0.1, "127.0.0.2:26380"]
    sentinel_password_file: secret
    prefix: floor
    lease_time: 20s
