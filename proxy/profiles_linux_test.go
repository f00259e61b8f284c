package proxy_test

import (
	"errors"
	"testing"

	"github.com/tn5250proxy/tn5250proxy/internal/dev/upgradekit"
)

func TestUpgradeBetweenADeniedUserAndItsPassword(t *testing.T) {
	const user, password = "\xff\xfa\x27\x02\x00USER\x01QSECOFR\xff\xf0", "\xff\xfa\x27\x02\x03IBMSUBSPW\x01SESAME\xff\xf0"
	for _, order := range [][2]string{{user, password}, {password, user}} {
		b := newRuledBench(t, false, "[{deny_profiles: QSECOFR}]")
		client, host := b.open()
		b.check(errors.Join(client.send(order[0]), host.expect(order[0])))
		<-b.upgrade(upgradekit.Options{}).Retired
		b.check(errors.Join(client.send(order[1]), host.expectEOF()))
	}
}
