package host

import (
	"context"
	"errors"
	"fmt"

	"cardbridge/internal/card/secrets"
	"cardbridge/pcsc"
	"cardbridge/permissions"
)

func (a *rawAccess) disconnect(ctx context.Context, c *connection, r *request) (reply, error) {
	disposition, err := enum("disposition", dispositions, r.Disposition)
	if err != nil {
		return reply{}, err
	}
	if err := c.Disconnect(ctx, disposition); err != nil && !c.cardLeft() {
		return reply{}, err
	}
	a.locked(func() { a.forget(c) })
	return reply{}, nil
}

func (a *rawAccess) beginTransaction(ctx context.Context, c *connection, r *request) (reply, error) {
	if err := c.BeginTransaction(ctx); err != nil {
		return reply{}, err
	}
	a.locked(func() {
		if a.connections[c.id] == c { // a revocation may have closed it meanwhile
			c.context.transactions[c.reader] = c
		}
	})
	return reply{}, a.explainEnded(r, nil)
}

func (a *rawAccess) endTransaction(ctx context.Context, c *connection, r *request) (reply, error) {
	disposition, err := enum("disposition", dispositions, r.Disposition)
	if err != nil {
		return reply{}, err
	}
	defer a.locked(func() { delete(c.context.transactions, c.reader) })
	if err = c.EndTransaction(ctx, disposition); err != nil && c.cardLeft() {
		err = lostAccess(permissions.ErrCardLeft)
	}
	return reply{}, err
}

func (a *rawAccess) transmit(ctx context.Context, c *connection, r *request) (reply, error) {
	protocol, err := enum("protocol", protocols, r.Protocol)
	if err != nil {
		return reply{}, err
	}
	if err := checkLength(r.Data); err != nil {
		return reply{}, err
	}
	response, err := c.Transmit(ctx, protocol, r.Data)
	c.auditPIN(secrets.PINOutcome(r.Data, response))
	return reply{Data: response}, err
}

func (a *rawAccess) status(ctx context.Context, c *connection, _ *request) (reply, error) {
	status, err := c.Status(ctx)
	if err != nil {
		return reply{}, err
	}
	state := stateNames[status.State]
	if status.State == pcsc.CardSpecific {
		state = protocolNames[status.Protocol]
	}
	if state == "" {
		return reply{}, errors.New("the reader does not know the card's state")
	}
	return reply{Reader: c.alias, State: state, Data: status.ATR}, nil
}

func (a *rawAccess) control(ctx context.Context, c *connection, r *request) (reply, error) {
	if err := checkLength(r.Data); err != nil {
		return reply{}, err
	}
	answer, err := c.Control(ctx, r.Code, r.Data)
	c.auditPIN(secrets.PINPadOutcome(r.Data, answer))
	return reply{Data: answer}, err
}

func (a *rawAccess) getAttribute(ctx context.Context, c *connection, r *request) (reply, error) {
	value, err := c.GetAttribute(ctx, r.Code)
	return reply{Data: value}, err
}

func (a *rawAccess) setAttribute(ctx context.Context, c *connection, r *request) (reply, error) {
	if err := checkLength(r.Data); err != nil {
		return reply{}, err
	}
	return reply{}, c.SetAttribute(ctx, r.Code, r.Data)
}

// checkLength refuses data that is too long. The backend would refuse it too, but its error
// does not say what the limit is.
func checkLength(data []byte) error {
	if len(data) > pcsc.MaxPayload {
		return fmt.Errorf("a command may have %d bytes, and this has %d: %w", pcsc.MaxPayload, len(data), pcsc.ErrInsufficientBuffer)
	}
	return nil
}
